/* EVI-Im: the implicit Euler step of the whole energy. */
#include "scheme.h"

static void step(flow *self) { solve_implicit_step(self, false); }

const scheme scheme_evi_im = {"evi_im", QUADRATISE_NOTHING, true, step};

/* The schemes, each of which makes one time step of a flow. */
#ifndef PARVI_SCHEME_H
#define PARVI_SCHEME_H

#include "flow.h"

extern const scheme scheme_imeq, scheme_evi_im, scheme_aegd, scheme_blob, scheme_svgd;

/* NULL if there is none by that name. */
const scheme *scheme_named(const char *name);

/* Minimises |x - x0|^2 / (2 tau) + H(x) + entropy term, from flow->now into flow->next. The term is
   G(x), or if `quadratised` it is (r + <p, x - x0>)^2 with p = force / (2 q) fixed at x0. */
void solve_implicit_step(flow *self, bool quadratised);

#endif

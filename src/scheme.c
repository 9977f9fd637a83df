#include "scheme.h"

#include <string.h>

static const scheme *const SCHEMES[] = {&scheme_imeq, &scheme_evi_im, &scheme_aegd, &scheme_blob,
                                        &scheme_svgd};

const scheme *scheme_named(const char *name) {
  for (size_t i = 0; i < sizeof SCHEMES / sizeof *SCHEMES; i++) {
    if (strcmp(SCHEMES[i]->name, name) == 0) return SCHEMES[i];
  }
  return NULL;
}

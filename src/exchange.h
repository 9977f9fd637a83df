/* Birth and death (Lu, Lu and Nolen, 2019), for an entropy with bandwidths. A flow cannot carry
   mass from one mode to another, and is slow to carry it across many neighbourhoods. */
#ifndef PARVI_EXCHANGE_H
#define PARVI_EXCHANGE_H

#include "flow.h"
#include "random.h"

/* Plans which particles to remove before the next step, and as many to split in two. Returns how
   many, or zero if no exchange is due. */
int exchange_due(flow *self, bool at_rest);
/* Refits any ellipses, carries that plan out on flow->now, and evaluates it. */
void exchange_run(flow *self, int count);

/* The two halves of a particle go this far to either side: half a bandwidth, in a random direction.
   `shapes` may be NULL. */
void twin_offset(const ellipses *shapes, int dim, size_t particle, double bandwidth,
                 random_stream *stream, double *offset);

#endif

/* Particles in up to three dimensions, sorted into cubic cells. Only occupied cells exist, so a far
   particle costs no more than a near one. */
#ifndef PARVI_CELLS_H
#define PARVI_CELLS_H

#include "runtime.h"

enum { MAX_NEIGHBOURS = 27 };

typedef struct {
  int64_t index[3];
  int first, count; /* its particles in `order` */
} cell;

typedef struct {
  int n, dim, count;
  cell *cells;
  int *order; /* particles, cell by cell */
  int *rank;  /* each particle's place in `order` */
  int *table;
  size_t table_mask;
} cell_list;

typedef struct {
  int cell;
  int offset[3];
} neighbour;

cell_list cells_new(runtime *rt, int n, int dim);
void cells_sort(cell_list *list, const double *x, double width);

/* Lists the occupied cells that touch cell `which`, itself included, and returns how many. */
int cells_neighbours(const cell_list *list, int which, neighbour found[MAX_NEIGHBOURS]);

/* Beyond this index the cells of an axis are merged, since integers could not count them. */
#define CELL_INDEX_LIMIT 0x1p60

#endif

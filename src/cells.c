#include "cells.h"

#include <math.h>
#include <string.h>

cell_list cells_new(runtime *rt, int n, int dim) {
  size_t slots = 16;
  while (slots < (size_t)2 * n) slots *= 2;
  return (cell_list){.n = n,
                     .dim = dim,
                     .cells = runtime_alloc(rt, n, sizeof(cell)),
                     .order = runtime_alloc(rt, n, sizeof(int)),
                     .rank = runtime_alloc(rt, n, sizeof(int)),
                     .table = runtime_alloc(rt, slots, sizeof(int)),
                     .table_mask = slots - 1};
}

/* The hash table's slot for an index: it holds the cell's number, or -1. */
static int *slot_of(const cell_list *list, const int64_t index[3]) {
  uint64_t hash = 0;
  for (int k = 0; k < 3; k++) {
    hash = (hash ^ (uint64_t)index[k]) * 0x9e3779b97f4a7c15ULL;
    hash ^= hash >> 32;
  }
  for (;; hash++) {
    int *slot = list->table + (hash & list->table_mask);
    if (*slot < 0) return slot;
    const int64_t *held = list->cells[*slot].index;
    if (held[0] == index[0] && held[1] == index[1] && held[2] == index[2]) return slot;
  }
}

static int64_t index_of(double position) {
  if (!(fabs(position) < CELL_INDEX_LIMIT)) return (int64_t)copysign(CELL_INDEX_LIMIT, position);
  const int64_t truncated = (int64_t)position;
  return truncated - (position < (double)truncated);
}

void cells_sort(cell_list *list, const double *x, double width) {
  const size_t n = list->n;
  memset(list->table, -1, (list->table_mask + 1) * sizeof(int));
  list->count = 0;
  for (size_t i = 0; i < n; i++) {
    cell own = {{0, 0, 0}, 0, 0};
    for (int k = 0; k < list->dim; k++) own.index[k] = index_of(x[i + k * n] / width);
    int *slot = slot_of(list, own.index);
    if (*slot < 0) {
      *slot = list->count++;
      list->cells[*slot] = own;
    }
    list->rank[i] = *slot; /* its cell, until the cells have their places */
    list->cells[*slot].count++;
  }
  for (int c = 0, end = 0; c < list->count; c++) {
    end += list->cells[c].count;
    list->cells[c].first = end;
  }
  for (int i = list->n - 1; i >= 0; i--) {
    list->rank[i] = --list->cells[list->rank[i]].first;
    list->order[list->rank[i]] = i;
  }
}

int cells_neighbours(const cell_list *list, int which, neighbour found[MAX_NEIGHBOURS]) {
  const int candidates = list->dim == 1 ? 3 : list->dim == 2 ? 9 : 27;
  int count = 0;
  for (int code = 0; code < candidates; code++) {
    neighbour next = {0, {0, 0, 0}};
    int64_t index[3] = {0, 0, 0};
    for (int k = 0, digits = code; k < list->dim; k++, digits /= 3) {
      next.offset[k] = digits % 3 - 1;
      index[k] = list->cells[which].index[k] + next.offset[k];
    }
    next.cell = *slot_of(list, index);
    if (next.cell >= 0) found[count++] = next;
  }
  return count;
}

/* The instructions that compute nodes. */
#include "tape_emit.h"

#include <string.h>

int tape_emit(tape_emitter *self, tape_op op, int out, const int *operands, int count,
              const double *constants, int constant_count) {
  tape_array *scratch = self->graph->scratch;
  int *code = tape_extend(&scratch[EMIT_CODE], 2 + count, sizeof *code);
  code[0] = (int)op + (count << TAPE_COUNT_SHIFT);
  code[1] = out == TAPE_NONE ? self->registers++ : out;
  for (int k = 0; k < count; k++) code[2 + k] = operands[k];
  for (int k = 0; k < constant_count; k++) TAPE_PUSH(scratch[EMIT_CONSTANTS], double, constants[k]);
  return code[1];
}

int *tape_held(tape_emitter *self, int node) {
  tape_array *held = &self->graph->scratch[EMIT_HELD];
  while (held->length <= (size_t)node) {
    const int next = (int)held->length;
    TAPE_PUSH(*held, int, next < self->graph->dim ? next : TAPE_NONE);
  }
  return TAPE_ITEMS(*held, int) + node;
}

bool tape_is_folded(tape_emitter *self, int term) {
  return term < self->counted && self->uses[term] == 1 &&
         tape_at(self->graph, term).op == TAPE_TIMES && *tape_held(self, term) == TAPE_NONE;
}

static void restart(tape_running_sum *sum, int total) {
  sum->count = 1, sum->registers[0] = total;
  sum->constants[0] = 0, sum->constants[1] = 1;
}

int tape_sum_finish(tape_emitter *self, tape_running_sum *sum) {
  if (sum->count == 1 && sum->constants[0] == 0 && sum->constants[1] == 1) return sum->registers[0];
  return tape_emit(self, TAPE_LINEAR, TAPE_NONE, sum->registers, sum->count, sum->constants,
                   sum->count + 1);
}

void tape_sum_add(tape_emitter *self, tape_running_sum *sum, int term, double weight) {
  if (tape_is_folded(self, term) && sum->count > 0) {
    const tape_node product = tape_at(self->graph, term);
    const int a = tape_emit_node(self, product.operand[0]);
    const int b = tape_emit_node(self, product.operand[1]);
    if (sum->count > 1) restart(sum, tape_sum_finish(self, sum));
    sum->registers[0] = tape_emit(self, TAPE_TIMES_ADD, TAPE_NONE, (int[]){a, b, sum->registers[0]},
                                  3, (double[]){weight, sum->constants[1]}, 2);
    sum->constants[1] = 1;
    return;
  }
  if (sum->count == EMIT_BATCH) restart(sum, tape_sum_finish(self, sum));
  sum->registers[sum->count++] = tape_emit_node(self, term);
  sum->constants[sum->count] = weight;
}

static int compute(tape_emitter *self, tape_node node) {
  const tape_graph *graph = self->graph;
  if (node.op == TAPE_LINEAR || node.op == TAPE_CONSTANT) {
    tape_running_sum sum;
    sum.count = 0, sum.constants[0] = node.value;
    /* The products come last, so that each is one instruction. */
    for (int folded = 0; folded < 2; folded++) {
      for (int k = 0; k < tape_arity(node); k++) {
        const int term = tape_operand(graph, node, k);
        const bool product =
            term < self->counted && self->uses[term] == 1 && tape_at(graph, term).op == TAPE_TIMES;
        if (product == folded) tape_sum_add(self, &sum, term, tape_weight(graph, node, k));
      }
    }
    return tape_sum_finish(self, &sum);
  }
  if (node.op == TAPE_LITERAL) return *tape_held(self, node.operand[1]);
  int operands[3];
  for (int k = 0; k < tape_arity(node); k++) operands[k] = *tape_held(self, node.operand[k]);
  return tape_emit(self, node.op, TAPE_NONE, operands, tape_arity(node), &node.value,
                   node.op == TAPE_SPECIAL);
}

static void require(tape_emitter *self, int node) {
  if (*tape_held(self, node) == TAPE_NONE) TAPE_PUSH(self->graph->scratch[EMIT_STACK], int, node);
}

/* Depth first, on a stack of its own: a recursion over time can be very deep. */
int tape_emit_node(tape_emitter *self, int wanted) {
  const tape_graph *graph = self->graph;
  tape_array *stack = &self->graph->scratch[EMIT_STACK];
  const size_t floor = stack->length;
  require(self, wanted);
  while (stack->length > floor) {
    const size_t height = stack->length;
    const int top = TAPE_ITEMS(*stack, int)[height - 1];
    const tape_node node = tape_at(graph, top);
    const bool due = *tape_held(self, top) == TAPE_NONE;
    /* Only derivatives need a LITERAL's first operand. */
    const int first = node.op == TAPE_LITERAL;
    for (int k = tape_arity(node) - 1; due && k >= first; k--) {
      const int operand = tape_operand(graph, node, k);
      if (node.op == TAPE_LINEAR && tape_is_folded(self, operand)) {
        require(self, tape_at(graph, operand).operand[1]);
        require(self, tape_at(graph, operand).operand[0]);
      } else {
        require(self, operand);
      }
    }
    if (stack->length > height) continue;
    stack->length--;
    if (!due) continue;
    const int result = compute(self, node);
    *tape_held(self, top) = result;
  }
  return *tape_held(self, wanted);
}

/* The .Call entries. Each is registered under its name, and takes a session (see new_session() in
   R) and then the arguments listed here. Its body, an R_ROUTINE, reads them by those names. */
#ifndef PARVI_R_ROUTINES_H
#define PARVI_R_ROUTINES_H

#define R_ROUTINES(X)                                                                              \
  X(anchored_design, n, dim, dense)                                                                \
  X(add_normals, x, columns)                                                                       \
  X(chains, view, x, modes, tuning, draws, gap, tune)                                              \
  X(cross_product, x, y)                                                                           \
  X(descend, view, x, steps, radius, bulk)                                                         \
  X(entropy, x, entropy)                                                                           \
  X(evaluate, view, x, gradient, batch)                                                            \
  X(flow, view, entropy, method, settings, state, last_iteration, keeper, watch, progress)         \
  X(inverse_root, x)                                                                               \
  X(median_distance, x)                                                                            \
  X(margins, x, weight, rows, groups)                                                              \
  X(mixing, x, chains, leaving)                                                                    \
  X(normals, rows, columns)                                                                        \
  X(quantiles, x, levels)                                                                          \
  X(stack, x, y)                                                                                   \
  X(thin, x, weight, rows, halvings)                                                               \
  X(to_free, view, x)                                                                              \
  X(twins, view, entropy, x)                                                                       \
  X(to_user, view, x)                                                                              \
  X(design_moments, x, rows, weights)                                                              \
  X(pack_design, x, rows, centre)                                                                  \
  X(predict, family, x, parameters, offset, effects, response, tail, sd, draws)                    \
  X(tape_begin, dim, limit)                                                                        \
  X(tape_end, unused)                                                                              \
  X(tape_has_marks, x)                                                                             \
  X(tape_apply, op, shape, a, b, c)                                                                \
  X(tape_scan, op, x)                                                                              \
  X(tape_product, a, b, rows, columns, sparse)                                                     \
  X(tape_nodes, x)                                                                                 \
  X(tape_weights, roots, nodes)                                                                    \
  X(tape_doubt, x)                                                                                 \
  X(tape_cancelled_overflow, unused)                                                               \
  X(tape_fuse, roots)                                                                              \
  X(tape_simplify, roots)                                                                          \
  X(tape_compile, roots, gradient)                                                                 \
  X(tape_substitute, roots, images)                                                                \
  X(tape_hierarchy, root, kinds, in_full)                                                          \
  X(tape_latent_map, quadratic, given, reference, inverse)                                         \
  X(tape_run, program, x)                                                                          \
  X(cholesky, x)                                                                                   \
  X(group_chart_map, spec, x, inverse)                                                             \
  X(group_pattern, row, column, count, budget)                                                     \
  X(group_sites, spec, chart, cloud, auxiliary)                                                    \
  X(inverse, x)                                                                                    \
  X(kernel_sum, x, y, score, kernel)                                                               \
  X(network_outputs, design, hidden, particles)                                                    \
  X(product, x, y, transpose_x, transpose_y)                                                       \
  X(vector_math, x)

#endif

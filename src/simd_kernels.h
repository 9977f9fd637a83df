/* One source for every width. The including file defines the table's name, the target attribute,
   LANES, BLOCK_VECTORS (the width of a register block) and either INTRINSIC, on x86, or NEON. */
#include "simd_adaptive.h"
#include "simd_array.h"
#include "simd_discrepancy.h"
#include "simd_glm.h"
#include "simd_grid.h"
#include "simd_groups_chart.h"
#include "simd_network.h"
#include "simd_pairs.h"
#include "simd_product.h"
#include "simd_tape.h"
#include "simd_toy.h"

const simd_kernels SIMD_TABLE = {
    .name = SIMD_NAME,
    .exp = array_exp,
    .log = array_log,
    .sum = array_sum,
    .dot = array_dot,
    .combine = array_combine,
    .adagrad = array_adagrad,
    .displacement = array_displacement,
    .residual = array_residual,
    .multiply_panel = multiply_panel,
    .dot_block = dot_block,
    .squared_distances = squared_distances,
    .pair_sums = pair_sums,
    .pair_forces = pair_forces,
    .adaptive_decays = adaptive_decays,
    .adaptive_forces = adaptive_forces,
    .kernel_sum = kernel_sum,
    .grid_spread = grid_spread,
    .grid_read = grid_read,
    .grid_add = grid_add,
    .glm = GLM_KERNELS,
    .groups = GROUPS_KERNELS,
    .tape = TAPE_KERNELS,
    .network_pass = network_pass,
    .double_banana = double_banana,
    .student_t = student_t,
    .mixture = mixture,
};

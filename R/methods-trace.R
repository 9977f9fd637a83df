#' The history of a fit
#'
#' @param fit (`parvi`) A fit.
#' @return A data frame with a row for the start (iteration 0) and one for each time step:
#'   * `energy`: the free energy F, the entropy term plus the mean negative log density.
#'   * `modified_energy`: r^2 plus the mean negative log density for ImEQ, and r^2 for AEGD. It
#'     stands for `energy + energy_shift`, and is what these schemes provably lower, unless
#'     `reset_r` restarts it at every step, as it does by default.
#'   * `elapsed`: seconds in the flow so far, without the mode search, monitors or the check.
#'   * `target_evals`, `interaction_evals`: how often the gradient and the entropy's force have been
#'     computed, each for all particles.
#'   * `entropy`: the entropy term G.
#'   * `step_size`: the length of the next step.
#'   * `r`, `q`, `energy_shift`: the auxiliary variable, the square root that it stands for, and the
#'     constant C under that root. They are `NA` for methods that have none.
#'   * `exchanged`, with the adaptive entropy only: how many particles an exchange moved just before
#'     this step. The energy may rise at such a step. See [parvi_control()].
#'
#'   With minibatches, the energies are those of the current batch. [Monitors][monitors] add their
#'   own columns, which are `NA` between readings.
#' @examples
#' control <- parvi_control_paper(bandwidth = 0.1, max_iter = 5, tol = 0)
#' parvi_trace(parvi(target_star(), n_particles = 50, control = control))
#' @export
parvi_trace <- function(fit) {
  trace <- as.data.frame(check_fit(fit)$trace)
  trace$iteration <- as.integer(trace$iteration)
  readings <- fit$readings
  for (name in unique(readings$name)) {
    own <- readings$name == name
    trace[[name]] <- readings$value[own][match(trace$iteration, readings$iteration[own])]
  }
  trace
}

#' Reference draws by Langevin and Hamiltonian moves
#'
#' Runs at least `n` independent chains, with the moves that refine a fit, and returns where they
#' end. The chains start around the target's modes and run until they mix; if they do not, there is
#' a warning of class `"parvi_unreliable"`. Each Metropolis-adjusted move takes as many Langevin
#' (leapfrog) steps as the target needs.
#'
#' @param target (`parvi_target`, `parvi` or `function`) A target, a fit whose target to use, or a
#'   log density that goes with `...` to [target_density()].
#' @param n (`integer(1)`) The number of draws.
#' @param ... If `target` is a function, other arguments of [target_density()].
#' @param adjust (`logical(1)`) If `FALSE`, the chains end with `steps` unadjusted Langevin steps of
#'   length `step_size`, and so carry that method's bias.
#' @param step_size (`numeric(1)`) The unadjusted time step, on the log or logit scale for bounded
#'   parameters.
#' @param steps (`integer(1)`) The number of unadjusted steps.
#' @return A matrix with one draw per row, on the user's scale.
#' @examples
#' plot(sample_langevin(target_double_banana(), 500))
#' @export
sample_langevin <- function(target, n, ..., adjust = TRUE, step_size = 0.001, steps = 1000) {
  target <- as_target(if (inherits(target, "parvi")) check_target(target) else target, ...)
  n <- check_count(n, "n")
  check_size(n, target$dim, "n")
  step <- check_positive(step_size, "step_size")
  steps <- check_count(steps, "steps")
  adjust <- check_flag(adjust, "adjust")
  session <- new_session()
  with_position(session, {
    # Fewer chains could not tell whether they had mixed.
    control <- parvi_control("kernel")
    planned <- plan_flow(new_view(target, session), max(n, 500L), "imeq", NULL, control)
    start <- planned$run
    view <- change_view(planned$view, start$plan$whitening)
    session$stage <- "while moving the chains"
    mixed <- run_chains(view, start$state$x, start$plan$modes, pool_sizes(view, n), max(n, 500))
    draws <- mixed$x[nrow(mixed$x) - n + seq_len(n), , drop = FALSE]
    if (!adjust) draws <- unadjusted_langevin(target, session, draws, step, steps)
  })
  if (!is.null(mixed$trouble) || start$plan$more_modes) {
    reason <- check_pool(mixed, start$plan, view$target)$reason
    warn("These draws are unreliable. %s", reason, class = "parvi_unreliable")
  }
  draws
}

unadjusted_langevin <- function(target, session, draws, step, steps) {
  view <- new_view(target, session, tolerant = TRUE)
  x <- user_to_free(target, draws)
  slope <- evaluate(view, x)$gradient
  for (index in seq_len(steps)) {
    trial <- x - step * slope + sqrt(2 * step) * fast_normals(session, nrow(x), ncol(x))
    at <- evaluate(view, trial)
    inside <- is.finite(at$value)
    x[inside, ] <- trial[inside, ]
    slope[inside, ] <- at$gradient[inside, ]
  }
  to_user(view, x)
}

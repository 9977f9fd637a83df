# A fit is a plain list. Besides its model's own fields it has:
#   format_version  see below
#   label, method, control
#   plan        fixed during the flow: whitening, modes, entropy, settings, batch_size, order
#   state       what the flow needs to carry on exactly: x (working coordinates), r, step_size, ...
#   trace       a matrix, one row per time step
#   outcome     "converged", "max_iter", "stalled" or "interrupted"
#   particles   the answer, on the user's scale: the flow's particles, or the refined ones
#   readings    what monitors recorded: vectors iteration, name and value
#   snapshots   particle matrices, named by iteration
#   check, refinement   NULL until made
#
# Any change to this layout needs a new format version and a migration in check_fit().
format_version <- 2L

check_fit <- function(fit, name = "fit") {
  check_class(fit, "parvi", name, "a fit from `parvi()`, `parvi_glm()` or `parvi_bnn()`")
  version <- if (is.list(fit)) fit[["format_version"]]
  if (!is_number(version)) abort("`%s` is damaged: it has no format version.", name)
  if (version > format_version) {
    abort(
      "`%s` has format version %d, but this parvi reads up to %d. Install a newer parvi.",
      name, version, format_version
    )
  }
  if (version == 1) migrate_from_1(fit) else fit
}

# Format 2 adds the monitors' settings, and a regression's `nobs` and raw `variables`. The latter
# cannot be recovered, so emmeans needs `data` for such a fit if its formula transforms a variable.
migrate_from_1 <- function(fit) {
  fit$control <- update_control(fit$control, list())
  if (inherits(fit, "parvi_glm")) fit$nobs <- sum(read_response(fit)$weights > 0)
  fit$format_version <- 2L
  fit
}

#' The target of a fit. Models rebuild theirs from their data, which keeps a saved fit small.
#' @param fit (`parvi`) A fit.
#' @noRd
fit_target <- function(fit) UseMethod("fit_target")

#' @export
fit_target.parvi <- function(fit) restore_globals(fit$target)

# Runs `code` on a stream of its own and leaves the caller's random numbers as they were.
with_seed <- function(seed, code, kinds = c("Mersenne-Twister", "Kinderman-Ramage", "Rejection")) {
  saved <- get0(".Random.seed", globalenv(), inherits = FALSE)
  before <- RNGkind()
  on.exit(if (is.null(saved)) {
    suppressWarnings(RNGkind(before[1], before[2], before[3]))
    rm(".Random.seed", envir = globalenv())
  } else {
    assign(".Random.seed", saved, envir = globalenv())
  })
  set.seed(seed, kinds[1], kinds[2], kinds[3])
  code
}

# A seed that the user gives keeps the user's generator, so that set.seed() reproduces the result.
with_user_seed <- function(seed, code) {
  seed <- optional(seed, check_count, "seed", -.Machine$integer.max)
  if (is.null(seed)) code else with_seed(seed, code, kinds = NULL)
}

#' A target from your own log density
#'
#' Describes a posterior, or any distribution, by a function that returns its log density up to a
#' constant. Pass the result to [parvi()].
#'
#' The functions may keep or change their argument, and may call [parvi()] themselves. They may
#' return `-Inf` where the density is zero, and a particle that lands there takes a shorter step;
#' but declare simple bounds with `lower` and `upper`, which is both faster and more accurate.
#'
#' An error, `NaN`, `+Inf`, or a result of the wrong type or length stops the flow with a message
#' that names the iteration and the particle. The search for modes and the Metropolis moves try
#' points far from the posterior's mass, so there `NaN` and `+Inf` count as zero density.
#'
#' @param log_density (`function`) Takes a numeric vector, named like `start`, and returns one
#'   number.
#' @param gradient (`function` or `NULL`) The gradient of `log_density`. Without it, finite
#'   differences cost one more call for each parameter (two if `precondition = FALSE`).
#' @param start (`numeric`) A point of positive density, strictly inside the bounds. It gives the
#'   number of parameters and their names. It need not be a good guess.
#' @param lower,upper (`numeric`) Bounds: one value for all parameters, one for each, or values
#'   named after some of them. The flow runs on the log or logit scale and adds the Jacobian; your
#'   functions and the results stay on the original scale.
#' @param vectorized (`logical(1)`) If `TRUE`, the functions take a matrix with one particle per
#'   row, and any number of rows. `log_density` returns one number per row and `gradient` a matrix
#'   like its argument. This is usually much faster.
#' @param check_gradient (`logical(1)`) Whether to compare `gradient` with finite differences at and
#'   near `start`. A mismatch is an error.
#' @return An object of class `"parvi_target"`.
#' @seealso [target_native()] for a log density in C, and [parvi_clusters] for a costly one.
#' @examples
#' counts <- c(2, 0, 3, 1, 4)
#' target <- target_density(
#'   function(p) sum(dpois(counts, p[["rate"]], log = TRUE)) + dexp(p[["rate"]], log = TRUE),
#'   start = c(rate = 1), lower = 0
#' )
#' summary(parvi(target))
#' @export
target_density <- function(log_density, gradient = NULL, start, lower = -Inf, upper = Inf,
                           vectorized = FALSE, check_gradient = TRUE) {
  check_function(log_density, "log_density")
  optional(gradient, check_function, "gradient")
  if (missing(start)) refuse_missing_start()
  vectorized <- check_flag(vectorized, "vectorized")
  target <- new_user_target("closure", "log density in R", start, lower, upper,
    log_density = log_density, gradient = gradient, vectorized = vectorized,
    argument_names = names(start), needs_differences = is.null(gradient)
  )
  target$cost <- (if (vectorized) 300 else 3000) * (if (is.null(gradient)) target$dim + 1 else 2)
  check_user_target(target, check_gradient)
}

refuse_missing_start <- function() {
  abort("`start` is missing: give a point of positive density, such as `c(a = 0, b = 1)`.")
}

new_user_target <- function(kind, label, start, lower, upper, ...) {
  start <- check_finite_vector(start, "start")
  names(start) <- parameter_names(start)
  lower <- expand_bounds(lower, "lower", names(start), -Inf)
  upper <- expand_bounds(upper, "upper", names(start), Inf)
  bad <- which(!(lower < start & start < upper))[1]
  if (!is.na(bad)) {
    abort(
      "`start` must lie strictly between `lower` and `upper`, but `%s` is %g with bounds (%g, %g).",
      names(start)[bad], start[bad], lower[bad], upper[bad]
    )
  }
  if (any(is.finite(lower) & is.finite(upper) & is.infinite(upper - lower))) {
    abort("`lower` and `upper` are too far apart. For no bound, give `-Inf` or `Inf`.")
  }
  new_target(kind, label, start, lower, upper, ...)
}

parameter_names <- function(start) {
  names <- names(start) %||% character(length(start))
  unnamed <- is.na(names) | names == ""
  names[unnamed] <- paste0("x", which(unnamed))
  if (anyDuplicated(names)) abort("`start` names `%s` twice.", names[anyDuplicated(names)])
  names
}

expand_bounds <- function(bounds, name, parameters, open) {
  if (!is.numeric(bounds) || anyNA(bounds)) refuse(name, "numbers, which may be infinite", bounds)
  if (!is.null(names(bounds)) && all(nzchar(names(bounds)))) {
    unknown <- setdiff(names(bounds), parameters)
    if (length(unknown)) abort("`%s` names `%s`, which is not in `start`.", name, unknown[1])
    return(replace(rep(open, length(parameters)), match(names(bounds), parameters), bounds))
  }
  if (!length(bounds) %in% c(1, length(parameters))) {
    refuse(name, sprintf("one number or %d, one for each parameter", length(parameters)), bounds)
  }
  rep_len(as.double(bounds), length(parameters))
}

check_user_target <- function(target, check_gradient) {
  check_gradient <- check_flag(check_gradient, "check_gradient")
  session <- new_session()
  session$stage <- "at iteration 0, on `start`"
  view <- new_view(target, session, user_scale = TRUE)
  has_gradient <- !target$needs_differences
  with_position(session, {
    if (!is.finite(evaluate(view, matrix(target$start, 1), gradient = has_gradient)$value)) {
      abort("The log density is -Inf at `start`. Give a point where the density is positive.")
    }
    if (has_gradient && check_gradient) compare_gradient(target, session)
  })
  target
}

#' A target from your own log density
#'
#' Describes a posterior, or any distribution, by a function that returns its log density up to a
#' constant. Pass the result to [parvi()]. Write the function in plain R: parvi compiles it, with
#' its exact gradient, whenever that can be done faithfully (see [parvi_compile]).
#'
#' The functions may keep or change their argument, and may call [parvi()] themselves. They may
#' return `-Inf` where the density is zero, and a particle that lands there takes a shorter step;
#' but declare constraints with `lower`, `upper` or a [parameter block][param_simplex], which is
#' both faster and more accurate.
#'
#' An error, `NaN`, `+Inf`, or a result of the wrong type or length stops the flow with a message
#' that names the iteration and the particle. The search for modes and the check try points far from
#' the posterior's mass, where `solve()` or `chol()` may well fail. There an error, `NaN` and `+Inf`
#' count as zero density, and [parvi()] warns only if an error came from among the particles.
#'
#' A target follows the present values of the variables that its functions read, and is compiled
#' again when one has changed. A fit keeps the values that it was made from; see [parvi()].
#'
#' While it compiles the function, parvi warns of likely slips that R lets pass, such as a density
#' that is added without `log = TRUE`. These warnings have the class `"parvi_slip"`, and
#' `vignette("log-density")` lists them.
#'
#' @param log_density (`function`) Takes one argument, shaped and named like `start`, and returns
#'   one number.
#' @param gradient (`function` or `NULL`) The gradient of `log_density`, as a vector or in the shape
#'   of `start`. It is of use only if the function cannot be compiled: then finite differences would
#'   cost one more call for each parameter (two if `precondition = FALSE`).
#' @param start (`numeric` or `list`) A point of positive density, strictly inside the bounds. It
#'   need not be a good guess. A vector gives the number of parameters and their names. A named list
#'   gives blocks: numbers, vectors, matrices, arrays, or constrained blocks such as
#'   [param_simplex()]. Their columns in a fit are named like `mu`, `a[3]` and `b[1,2]`.
#' @param lower,upper (`numeric`) Bounds: one value for all parameters, one for each, or values
#'   named after some parameters or whole blocks. The flow runs on the log or logit scale and adds
#'   the Jacobian; your functions and the results stay on the original scale.
#' @param vectorized (`logical(1)`) If `TRUE`, the functions take a matrix with one particle per
#'   row, and any number of rows. `log_density` returns one number per row and `gradient` a matrix
#'   like its argument. If `start` is a list, each block gains a first dimension for the particles.
#'   This speeds up a function that cannot be compiled.
#' @param check_gradient (`logical(1)`) Whether to compare `gradient` with finite differences at and
#'   near `start`. A mismatch is an error.
#' @param compile (`character(1)` or `logical(1)`) `"auto"` compiles `log_density` if it can, unless
#'   `gradient` is given. `TRUE` compiles it, or stops and names what is in the way. `FALSE` always
#'   calls R.
#' @return An object of class `"parvi_target"`. Printing it, or a fit, says whether it is compiled.
#' @seealso `vignette("log-density")`; [parvi_evaluate()] to look at a target; [target_native()] for
#'   a log density in C, and [parvi_clusters] for a costly one.
#' @examples
#' counts <- c(2, 0, 3, 1, 4)
#' target <- target_density(
#'   function(p) sum(dpois(counts, p[["rate"]], log = TRUE)) + dexp(p[["rate"]], log = TRUE),
#'   start = c(rate = 1), lower = 0
#' )
#' summary(parvi(target))
#'
#' # A mean for each feed, as a block
#' feeds <- function(p) {
#'   sum(dnorm(chickwts$weight, p$mean[chickwts$feed], p$sigma, log = TRUE)) - log(p$sigma)
#' }
#' parvi(feeds, start = list(mean = numeric(6), sigma = 1), lower = c(sigma = 0))
#' @export
target_density <- function(log_density, gradient = NULL, start, lower = -Inf, upper = Inf,
                           vectorized = FALSE, check_gradient = TRUE, compile = "auto") {
  check_function(log_density, "log_density")
  if (missing(start)) refuse_missing_start()
  optional(gradient, check_function, "gradient")
  if (!isTRUE(compile) && !isFALSE(compile) && !identical(compile, "auto")) {
    refuse("compile", "\"auto\", TRUE or FALSE", compile)
  }
  blocks <- user_blocks(start, lower, upper)
  refuse_separate_arguments(log_density, start)
  spec <- list(
    log_density = log_density, gradient = gradient,
    vectorized = check_flag(vectorized, "vectorized"), compile = compile,
    argument_names = if (!is.list(start)) names(start), template = block_template(start)
  )
  count <- sum(lengths(lapply(blocks, `[[`, "start")))
  target <- new_target(
    "closure", closure_label, blocks, spec, closure_properties(spec, count), "parvi_density_target"
  )
  with_reading_advice(target, check_user_target(target, check_gradient))
  slips <- list()
  target <- withCallingHandlers(refresh_tape(target), parvi_slip_found = function(slip) {
    if (length(slips) < most_slips) slips <<- union(slips, slip$text)
  })
  if (!warn_if_not_logged(target)) for (slip in slips) warn("%s", slip, class = "parvi_slip")
  warn_if_random(target)
  target
}

#' @export
print.parvi_density_target <- function(x, ...) {
  NextMethod()
  if (!is.null(x$spec$obstacle)) writeLines(strwrap(paste0("Not compiled: ", x$spec$obstacle, ".")))
  invisible(x)
}

closure_label <- "log density in R"

closure_properties <- function(spec, count) {
  calls <- if (is.null(spec$gradient)) count + 1 else 2
  target_properties(calls * if (spec$vectorized) 300 else 3000, !is.null(spec$gradient))
}

# C passes plain vectors and matrices, so blocks are unpacked and packed here.
#' @export
open_target.parvi_density_target <- function(target) { # nolint: object_name.
  spec <- target$spec
  target$spec[c("on_error", "closed")] <- list(note_far_error, spec)
  if (!is.null(spec$tape)) spec$gradient <- target$spec$gradient <- NULL
  if (!is.null(spec$template)) {
    target$spec$log_density <- function(x) spec$log_density(user_argument(spec, x))
    target$spec$argument_names <- target$names
  }
  if (!is.null(spec$template) && !is.null(spec$gradient)) {
    target$spec$gradient <- function(x) pack_blocks(spec$gradient(user_argument(spec, x)), spec)
  }
  target
}

# The target as it was before it was opened.
closed <- function(target) replace(target, "spec", list(target$spec[["closed"]] %||% target$spec))

check_user_target <- function(target, check_gradient) {
  check_gradient <- check_flag(check_gradient, "check_gradient")
  session <- new_session()
  session$stage <- "at iteration 0, on `start`"
  view <- new_view(target, session, user_scale = TRUE)
  has_gradient <- target$properties$has_gradient
  with_position(session, {
    if (!is.finite(evaluate(view, matrix(target$start, 1), gradient = has_gradient)$value)) {
      refuse_void_start(target, view)
    }
    if (has_gradient && check_gradient) compare_gradient(target, session)
  })
  target
}

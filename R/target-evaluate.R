#' Evaluate a target
#'
#' The log density and its gradient as the flow sees them: from the tape if the target is compiled,
#' and otherwise from its own `gradient` or by central differences. Use it to test a model.
#'
#' @param target (`parvi_target` or `parvi`) A target, or a fit.
#' @param x (`matrix`, `data.frame`, `numeric` or `list`) Points on the user's scale, one per row,
#'   with the columns of a fit. A vector, or a list like `start`, is one point.
#' @return A list of `log_density`, one number for each point, and `gradient`, a matrix with a row
#'   for each. Bounds and Jacobians play no part. Where the log density is not finite, the gradient
#'   is `NaN`.
#' @examples
#' target <- target_density(function(p) sum(dt(p, 3, log = TRUE)), start = c(a = 0, b = 0))
#' parvi_evaluate(target, rbind(c(0, 1), c(2, -1)))
#' @export
parvi_evaluate <- function(target, x) {
  target <- check_target(target)
  x <- evaluation_points(x, target)
  session <- new_session()
  view <- new_view(target, session, user_scale = TRUE, tolerant = TRUE)
  found <- with_position(session, evaluate_as_reported(view, x))
  value <- (target$properties$log_constant %||% 0) - found$value
  # Only the function can tell -Inf from NaN, or say why it fails.
  for (i in if (is.function(target$spec$log_density)) which(value == -Inf)) {
    point <- x[i, , drop = !target$spec$vectorized]
    value[i] <- withCallingHandlers(
      target$spec$log_density(user_argument(target$spec, point)),
      error = function(error) abort("At row %d of `x`: %s", i, conditionMessage(error))
    )
    # Among other points, one of very low density may have been passed over.
    if (is.finite(value[i])) {
      alone <- new_view(target, session, user_scale = TRUE, tolerant = TRUE)
      found$gradient[i, ] <- evaluate(alone, x[i, , drop = FALSE])$gradient
    }
  }
  list(log_density = value, gradient = `colnames<-`(-found$gradient, target$names))
}

evaluation_points <- function(x, target) {
  count <- length(target$names)
  if (is.data.frame(x)) x <- as.matrix(x)
  if (is.list(x)) x <- if (is.null(target$spec$template)) unlist(x) else pack_blocks(x, target$spec)
  if (is.numeric(x) && !is.matrix(x)) {
    x <- if (count == 1) matrix(x) else matrix(x, 1, dimnames = list(NULL, names(x)))
  }
  if (!is.numeric(x) || ncol(x) != count || nrow(x) == 0) {
    refuse("x", sprintf("a numeric matrix with %d column%s", count, plural(count)), x)
  }
  if (setequal(colnames(x), target$names)) x <- x[, target$names, drop = FALSE]
  if (!is.double(x)) storage.mode(x) <- "double"
  if (!is.finite(sum(x))) check_finite_vector(x, "x")
  x
}

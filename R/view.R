# Three scales are in play. The user's is the only one that the user sees. The free scale removes
# the bounds by log or logit. Working coordinates u are whitened: free = centre + u %*% factor,
# where the factor may be a vector that stands for a diagonal matrix.

#' A target and how to look at it
#' @param target (`parvi_target`) The target.
#' @param session (`environment`) From `new_session()`.
#' @param whitening (`list` or `NULL`) `centre`, `factor` and, optionally, `log_det`.
#' @param user_scale (`logical(1)`) Ignore the bounds' transformations.
#' @param tolerant (`logical(1)`) Take a closure's `NaN` or `+Inf` as zero density.
#' @param batch_size (`integer(1)`) Rows in a minibatch, or 0 for all.
#' @noRd
new_view <- function(target, session, whitening = NULL, user_scale = FALSE, tolerant = FALSE,
                     batch_size = 0L) {
  whitened <- !is.null(whitening)
  list(
    target = target, session = session, whitening = whitening, user_scale = user_scale,
    tolerant = tolerant, batch_size = batch_size, steady_batches = whitened,
    address = if (identical(target$kind, "native")) native_address(target),
    # On the posterior's own scale, one-sided differences are accurate enough at half the cost.
    central = !whitened, difference_step = if (whitened) 1e-5 else 6e-6
  )
}

#' V, the negative log density (`Inf` where the density is zero), and its gradient
#' @param view (`list`) From `new_view()`.
#' @param x (`matrix`) Points in the view's coordinates.
#' @param gradient (`logical(1)`) Whether to compute the gradient.
#' @param batch (`integer(1)`) Which minibatch, if the view takes them.
#' @noRd
evaluate <- function(view, x, gradient = TRUE, batch = 0L) {
  call_c("evaluate", view$session, view = view, x = x, gradient = gradient, batch = batch)
}

potential <- function(view, x) evaluate(view, x, gradient = FALSE)$value

# V one step ahead of and behind `point` along each of `axes`, as two columns.
axis_values <- function(view, point, axes, steps) {
  count <- length(axes)
  x <- matrix(point, 2 * count, length(point), byrow = TRUE)
  moved <- cbind(seq_len(2 * count), axes)
  x[moved] <- x[moved] + c(steps, -steps)
  matrix(potential(view, x), count)
}

to_user <- function(view, u) {
  x <- call_c("to_user", view$session, view = view, x = u)
  dimnames(x) <- list(NULL, view$target$names)
  x
}

to_free <- function(view, u) {
  view$user_scale <- TRUE
  call_c("to_user", view$session, view = view, x = u)
}

user_to_free <- function(target, x) {
  for (k in which(is_bounded(target))) {
    above <- if (is.finite(target$lower[k])) log(x[, k] - target$lower[k]) else 0
    below <- if (is.finite(target$upper[k])) log(target$upper[k] - x[, k]) else 0
    x[, k] <- if (is.finite(target$lower[k])) above - below else below
  }
  unname(x)
}

free_start <- function(target) drop(user_to_free(target, matrix(target$start, 1)))

free_to_working <- function(whitening, free) {
  if (is.null(whitening)) {
    return(free)
  }
  divide_by_factor(free - rep(whitening$centre, each = nrow(free)), whitening$factor)
}

# x %*% solve(factor). Scaling the columns first copes with parameters of very different sizes.
divide_by_factor <- function(x, factor) {
  if (!is.matrix(factor)) {
    return(x / rep(factor, each = nrow(x)))
  }
  size <- sqrt(colSums(factor^2))
  t(solve(t(factor) / size, t(x) / size, tol = 0))
}

times_factor <- function(u, factor) if (is.matrix(factor)) drop(u %*% factor) else u * factor

factor_matrix <- function(factor) if (is.matrix(factor)) factor else diag(factor, length(factor))

factor_log_det <- function(factor) {
  if (is.matrix(factor)) determinant(factor)$modulus[[1]] else sum(log(abs(factor)))
}

centre_columns <- function(x, centre = colMeans(x)) x - rep(centre, each = nrow(x))

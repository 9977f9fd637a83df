# Positions that depend on the parameters, and interpolation. Every element of a table is recorded,
# and selection picks among them.

# Stands in for indexing by one subscript.
element_of <- function(x, i) {
  if (is.double(i) && anyNA(i) && has_marks(i)) {
    if (is_condition(i) || is.matrix(i) && is.array(x) || !is.numeric(x)) plain(i, "an index")
    return(tape_masks()$pick(x, i))
  }
  check_index(x, i)
  # A class may have a method that only the caller sees.
  if (is.object(x)) eval(call("[", x, i), parent.frame()) else x[i]
}

# An index outside `x` is left to R.
pick <- function(x, i) {
  if (!has_marks(i)) {
    return(x[i])
  }
  add_guard(any(i < 1 | i >= length(x) + 1))
  picked <- rep(x[[1]], length(i))
  for (k in seq_along(x)[-1]) picked <- select(i < k, picked, x[[k]])
  picked
}

lookup_rules <- list(
  findInterval = function(x, vec, rightmost.closed = FALSE, all.inside = FALSE, left.open = FALSE) {
    add_guard(is.unsorted(vec))
    open <- rep(left.open, length(vec))
    if (rightmost.closed) open[if (left.open) 1 else length(vec)] <- !left.open
    place <- 0 * seq_along(x)
    for (k in seq_along(vec)) place <- place + c(if (open[k]) x > vec[[k]] else x >= vec[[k]])
    unname(if (all.inside) pmin(pmax(place, 1), length(vec) - 1) else place)
  },
  which.max = function(x) 1 + sum(cummax(x) < max(x)),
  which.min = function(x) which.max(-x),
  rank = function(x) (rowSums(outer(x, x, ">")) + rowSums(outer(x, x, ">=")) + 1) / 2,
  order = function(x, decreasing = FALSE) {
    if (has_marks(decreasing) || length(decreasing) != 1) no_rule("order")
    x <- as.vector(if (decreasing) -x else x)
    before <- outer(x, x, ">") | outer(x, x, "==") & lower.tri(diag(length(x)))
    c(outer(seq_along(x) - 1, rowSums(before), "==") %*% seq_along(x))
  }
)

# Stand-ins for the compiled routines behind functions that are made at run time, such as a family's
# links and the result of approxfun(). They are found by the routine's name.
native_rules <- list(
  logit_link = function(routine, mu) shaped_like(mu, qlogis(mu)) + nan_if(mu < 0 | mu > 1),
  logit_linkinv = function(routine, eta) {
    tiny <- .Machine$double.eps
    shaped_like(eta, plogis(select(abs(eta) > 30, -sign(eta) * log(tiny), eta)))
  },
  binomial_dev_resids = function(routine, y, mu, wt) {
    2 * wt * (times(y, log(y) - log(mu)) + times(1 - y, log1p(-y) - log1p(-mu)))
  },
  ApproxTest = function(routine, ...) NULL,
  Approx = function(routine, x, y, at, method, left, right, f, ...) {
    at <- as.vector(at)
    i <- findInterval(at, x, all.inside = TRUE)
    share <- (at - pick(x, i)) / pick(diff(x), i)
    if (method == 2) share <- select(share == 0 | share == 1, share, f)
    inside <- pick(y, i) + share * pick(diff(y), i)
    select(at < x[1], left, select(at > x[length(x)], right, inside))
  },
  # The coefficients are linear in `y`.
  SplineCoef = function(routine, method, x, y) {
    if (has_marks(x) || method == 1) no_rule("spline")
    units <- apply(diag(length(y)), 2, function(unit) call_native(routine, method, x, unit))
    spline <- units[[1]]
    for (part in c("y", "b", "c", "d")) spline[[part]] <- c(sapply(units, `[[`, part) %*% y)
    spline
  },
  SplineEval = function(routine, at, spline) {
    if (spline$method == 1) no_rule("spline")
    i <- pmax(findInterval(at, spline$x), 1)
    gap <- as.vector(at) - pick(spline$x, i)
    cubic <- select(spline$method == 2 & gap < 0, 0, pick(spline$d, i))
    pick(spline$y, i) + gap * (pick(spline$b, i) + gap * (pick(spline$c, i) + gap * cubic))
  }
)

call_native <- function(routine, ...) {
  in_stats <- is.list(routine) && identical(routine$dll[["name"]], "stats")
  rule <- if (in_stats && has_marks(list(...))) native_rules[[routine$name]]
  if (!is.null(rule)) {
    return(doubted(in_masks(rule)(routine, ...)))
  }
  refuse_foreign(".Call", routine, ...)
  original(".Call")(routine, ...)
}

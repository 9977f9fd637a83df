# What a target's tape gives by itself at the rows of `x`, and which rows it leaves to R.
tape_at <- function(tape, x) {
  found <- suppressWarnings(parvi:::run_program(tape$gradient, x))
  list(
    value = -found[, 1], gradient = -found[, 2 + seq_len(ncol(x)), drop = FALSE],
    value_alone = -suppressWarnings(parvi:::run_program(tape$value, x))[, 1],
    deferred = !found[, 2] %in% 0 | is.na(found[, 1]) | found[, 1] == -Inf
  )
}

at_rows <- function(f, x) {
  suppressWarnings(apply(x, 1, function(p) tryCatch(as.double(f(p)), error = function(e) NA)))
}

central_slopes <- function(f, x, step = 1e-6) {
  vapply(seq_len(ncol(x)), function(k) {
    shift <- outer(rep(step, nrow(x)), seq_len(ncol(x)) == k)
    (at_rows(f, x + shift) - at_rows(f, x - shift)) / (2 * step)
  }, numeric(nrow(x)))
}

relative_gap <- function(got, wanted) {
  max(0, ifelse(got == wanted, 0, abs(got - wanted) / (1 + abs(wanted))))
}

# The function compiles, and the tape itself gives its value and gradient wherever it has a density.
expect_compiled <- function(f, start = c(0.3, 0.7, 1.2), sd = 1, label = deparse1(body(f)), ...) {
  target <- suppressWarnings(target_density(f, start = start, compile = TRUE, ...))
  in_r <- function(p) {
    f(parvi:::user_argument(target$spec, if (target$spec$vectorized) t(p) else p))
  }
  x <- t(target$start + matrix(rnorm(20 * length(target$start), 0, sd), ncol = 20))
  x[1:4, ] <- t(target$start + matrix(runif(4 * length(target$start), 0, 0.02), ncol = 4))
  got <- tape_at(target$spec$tape, x)
  wanted <- at_rows(in_r, x)
  expect_false(any(got$deferred & is.finite(wanted)), label = paste("deferring", label))
  expect_lt(relative_gap(got$value[!got$deferred], wanted[!got$deferred]), 1e-9, label = label)
  slopes <- central_slopes(in_r, x)
  smooth <- is.finite(rowSums(slopes) + wanted) & abs(wanted) < 1e4
  expect_lt(
    relative_gap(got$gradient[smooth, ], slopes[smooth, ]), 1e-4, label = paste("slope", label)
  )
}

expect_not_compiled <- function(f, reason, start = c(0.3, 0.7, 1.2)) {
  build <- function(...) suppressWarnings(target_density(f, start = start, ...))
  expect_error(build(compile = TRUE), reason, class = "parvi_not_compiled")
  expect_identical(build()$label, "log density in R")
}

function_of_p <- function(code) {
  eval(call("function", as.pairlist(alist(p = )), code), globalenv())
}

# A tape that no comparison with its function has vetted, or the reason that there is none.
unprobed_tape <- function(f, dim, fuse = TRUE) {
  target <- list(spec = list(log_density = f, vectorized = FALSE), names = seq_len(dim))
  parvi:::record_density(target, function(roots, marks) parvi:::compile_tape(roots), fuse)
}

# At each of the points `x`, a function of one number has the tape's value or is left to R. With
# `compiled`, the tape itself gives every value.
expect_faithful <- function(f, x = c(-9, -1, 0.5, 3, 9), compiled = FALSE) {
  label <- deparse1(body(f))
  tape <- unprobed_tape(f, 1)
  if (is.character(tape)) {
    return(expect_false(compiled, label = paste(label, tape)))
  }
  x <- matrix(x)
  got <- tape_at(tape, x)
  kept <- compiled | !got$deferred
  expect_equal(
    ifelse(got$deferred, NA, got$value)[kept] + 0, at_rows(f, x)[kept],
    tolerance = 1e-9, label = label
  )
}

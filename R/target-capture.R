# Copies of a target's functions, with what they read.

target_functions <- c("log_density", "gradient")

with_functions <- function(target, functions) {
  target$spec[target_functions] <- functions
  target
}

copy_functions <- function(target, capture) {
  functions <- vapply(target$spec, is.function, NA)
  target$spec[functions] <- lapply(target$spec[functions], copy_object, capture)
  target
}

#' Copy a target, and try the copy
#' @param target (`parvi_target`) One without a tape.
#' @param x (`matrix` or `NULL`) Points at which to try it.
#' @param call (`call` or `NULL`) A call, into which `do.call()` may have written the target.
#' @inheritParams capture_copies
#' @return As `capture_copies()`. The `copies` are the `target`, the `call` and the `values` at `x`.
#' @noRd
capture_target <- function(target, x, call = NULL, globals = NULL) {
  values <- NULL
  copy <- function(capture) {
    held <- copy_functions(target, capture)
    list(target = held, call = map_objects(call, function(part) {
      copy_object(if (inherits(part, "parvi_target")) without_tape(part) else part, capture)
    }))
  }
  trial <- function(copies) {
    values <<- witness_values(copies$target, x)
    try_gradient(copies$target)
  }
  captured <- capture_copies(copy, if (!is.null(x)) trial, globals)
  captured$copies$values <- values
  captured
}

try_gradient <- function(target) {
  if (is.function(target$spec$gradient)) {
    target$spec$log_density <- target$spec$gradient
    witness_values(target, rbind(target$start))
  }
}

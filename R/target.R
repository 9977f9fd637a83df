#' What every target has
#' @param kind (`character(1)`) Its entry in the table of src/r_target.c.
#' @param label (`character(1)`) What print calls it.
#' @param start (named `numeric`) A point of positive density.
#' @param lower,upper (`numeric`) Bounds.
#' @param ... Fields for its C builder, and any of these hints for the engine: `unimodal` (skip the
#'   search for other modes), `regular` (it is smooth and positive, so trust the gradients to reveal
#'   a poor fit), `heavy_tailed` (look for far mass all the same), `conjugate` (see conjugate.R),
#'   `scale` (a first whitening factor), `rows` (it has data, so it can take minibatches) and `cost`
#'   (rough nanoseconds for one particle's gradient, which limits the effort spent on checks).
#' @noRd
new_target <- function(kind, label, start, lower = -Inf, upper = Inf, ...) {
  dim <- length(start)
  structure(
    list(
      kind = kind, label = label, dim = dim, names = names(start), start = unname(start),
      lower = rep_len(as.double(lower), dim), upper = rep_len(as.double(upper), dim), ...
    ),
    class = "parvi_target"
  )
}

check_target <- function(target, name = "target") {
  if (inherits(target, "parvi")) {
    return(fit_target(target))
  }
  check_class(target, "parvi_target", name, "a target, such as one from `target_density()`")
}

#' @export
print.parvi_target <- function(x, ...) {
  cat(sprintf("parvi target: %s, %d parameter%s\n", x$label, x$dim, plural(x$dim)))
  bounds <- ifelse(is_bounded(x), sprintf(" in (%g, %g)", x$lower, x$upper), "")
  cat(strwrap(toString(paste0(x$names, bounds), width = 400), indent = 2, exdent = 2), sep = "\n")
  invisible(x)
}

is_bounded <- function(target) is.finite(target$lower) | is.finite(target$upper)

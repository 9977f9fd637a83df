# All that the engine may know of a model: V and its gradient, the parameters, stated properties
# and optional hooks. A target is plain data, so hooks are methods for its `class`.

#' What every target has
#' @param kind (`character(1)`) Its entry in the table of src/r_target.c.
#' @param label (`character(1)`) What print calls it.
#' @param blocks (`list`) Its parameters, from `new_block()`.
#' @param spec (`list`) The model's own fields, for its C builder and its hooks alone.
#' @param properties (`list`) From `target_properties()`.
#' @param class (`character`) Classes that have hooks.
#' @return A list of these, and of the columns' `names`, `start`, `lower` and `upper` on the user's
#'   scale; `dim`, the number of free coordinates; and their names and bounds, as `free`.
#' @noRd
new_target <- function(kind, label, blocks, spec, properties, class = NULL) {
  stopifnot(is.list(spec), identical(names(properties), names(formals(target_properties))))
  structure(
    c(
      list(kind = check_string(kind, "kind"), label = check_string(label, "label")),
      arrange_blocks(blocks), list(spec = spec, properties = properties)
    ),
    class = c(class, "parvi_target")
  )
}

#' What a target promises. The defaults promise nothing.
#' @param cost (`numeric(1)`) Rough nanoseconds for one particle's gradient. It sets the effort
#'   spent on checks, so it must not come from a timing.
#' @param has_gradient (`logical(1)`) If not, finite differences supply one.
#' @param full_support (`logical(1)`) The density is positive on the whole free scale.
#' @param smooth (`logical(1)`) V has no jumps, which its gradient would miss.
#' @param log_concave (`logical(1)`) V is convex, so there is one mode.
#' @param light_tails (`logical(1)`) No mass hides far beyond a Gaussian fitted to the bulk.
#' @param gaussian_limit (`numeric(1)`) How far gradients may vary beyond a Gaussian's before the
#'   flow's answer needs sampling to confirm it. Raise it only by calibration.
#' @param rows (`numeric(1)` or `NULL`) The rows of data from which minibatches can be drawn.
#' @param origin (`numeric` or `NULL`) The first particles' centre when there is no
#'   preconditioning, if not the start.
#' @param log_constant (`numeric(1)` or `NULL`) What to add to -V for the log density with all its
#'   constants; `NULL` if that is not known.
#' @param dense (`integer(1)` or `NULL`) Only this many leading free coordinates need a dense
#'   factor. The rest are close to independent normals, and cost time and memory in proportion.
#' @param located (`logical(1)`) The start is in the bulk and `first_factor()` is good, so no search
#'   for modes is made but that among any `hyperparameters`.
#' @param hyperparameters (`integer` or `NULL`) In a hierarchy's chart, the free coordinates that
#'   the effects follow, such as the logarithms of their standard deviations.
#' @param unpooling (`numeric` or `NULL`) For each of those, the sign of a move that frees the
#'   effects from their prior, or zero. `NULL` if the chart is exact, and so suits every mode.
#' @noRd
target_properties <- function(cost, has_gradient = TRUE, full_support = FALSE, smooth = FALSE,
                              log_concave = FALSE, light_tails = FALSE,
                              gaussian_limit = thresholds$gaussian_limit, rows = NULL,
                              origin = NULL, log_constant = 0, dense = NULL, located = FALSE,
                              hyperparameters = NULL, unpooling = NULL) {
  flags <- c(has_gradient, full_support, smooth, log_concave, light_tails, located)
  stopifnot(is.logical(flags), length(flags) == 6, !is.na(flags), cost >= 0, gaussian_limit >= 0)
  stopifnot(is.null(dense) || dense >= 1)
  mget(names(formals(target_properties)), environment())
}

# Hooks. Each default does nothing, or assumes nothing.

# The target with whatever belongs to this process alone, such as an address, added to its `spec`.
open_target <- function(target) UseMethod("open_target")

# A first guess at the whitening factor, on the free scale: see block_factor().
first_factor <- function(target) UseMethod("first_factor")

# A posterior in closed form: a list of a `basis` about its bulk, `draw(count)` on the user's scale,
# and `matches(particles)`.
exact_posterior <- function(target, view) UseMethod("exact_posterior")

# Coordinates of the target's own. choose_chart() gives plain data, which a fit keeps, or NULL.
# in_chart() makes from them the target that the engine then works on, whose from_chart() and
# to_chart() map points from its own columns to the user's and back.
choose_chart <- function(target, view) UseMethod("choose_chart")
in_chart <- function(target, chart) UseMethod("in_chart")
from_chart <- function(target, x) UseMethod("from_chart")
to_chart <- function(target, x) UseMethod("to_chart")

# What the user can do about this model, as advice for a posterior that seems `unbounded`, and for
# one whose `geometry` defeats the check. target-remedies.R has the methods.
remedies <- function(target) UseMethod("remedies")

# nolint start: object_name.

#' @export
open_target.parvi_target <- function(target) target

#' @export
first_factor.parvi_target <- function(target) NULL

#' @export
exact_posterior.parvi_target <- function(target, view) NULL

#' @export
choose_chart.parvi_target <- function(target, view) NULL

#' @export
from_chart.parvi_target <- function(target, x) x

#' @export
to_chart.parvi_target <- function(target, x) x

# nolint end

check_target <- function(target, name = "target") {
  if (inherits(target, "parvi")) {
    return(fit_target(check_fit(target, name)))
  }
  check_class(target, "parvi_target", name, "a target, such as one from `target_density()`")
  refresh_tape(migrate_target(target))
}

#' @export
print.parvi_target <- function(x, ...) {
  count <- length(x$names)
  cat(sprintf("parvi target: %s, %d parameter%s\n", x$label, count, plural(count)))
  bounds <- ifelse(is_bounded(x), sprintf(" in (%g, %g)", x$lower, x$upper), "")
  cat(strwrap(toString(paste0(x$names, bounds), width = 400), indent = 2, exdent = 2), sep = "\n")
  invisible(x)
}

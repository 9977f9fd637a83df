# A figure is a list of panels, and a panel a list of layers. Describing plots as data lets base
# graphics (figure-base.R) and ggplot2 (figure-ggplot.R) draw the same ones.

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
palette_colours <- c(
  blue = "#0072B2", vermilion = "#D55E00", green = "#009E73", orange = "#E69F00",
  purple = "#CC79A7", sky = "#56B4E9", black = "#000000", grey = "#777777"
)

#' One thing to draw
#' @param kind (`character(1)`) `"points"`, `"line"` (broken at `NA`), `"band"` (from `y` to `y1`),
#'   `"segments"` or `"bars"` (both from `x`, `y` to `x1`, `y1`).
#' @param x,y,x1,y1 (`numeric`) Coordinates.
#' @param label (`character(1)` or `NULL`) Its entry in the legend.
#' @param colour (`character(1)` or `integer(1)`) An element of `palette_colours`.
#' @param size,opacity (`numeric(1)`) The line's width or the points' size, and their opacity.
#' @param dash (`integer(1)`) The line type.
#' @noRd
new_layer <- function(kind, x, y, x1 = x, y1 = y, label = NULL, colour = "blue", size = 1.5,
                      opacity = 1, dash = 1L) {
  list(
    kind = kind, data = data.frame(x = unname(x), y = unname(y), x1 = unname(x1), y1 = unname(y1)),
    label = label, colour = palette_colours[[colour]], size = size, opacity = opacity, dash = dash
  )
}

#' One pair of axes
#' @param layers (`list`) From `new_layer()`; `NULL`s are dropped.
#' @param xlab,ylab (`character(1)`) The axes' labels.
#' @param ... Any of `main`, `xlim`, `ylim`, `asp` and `log`; `x_names` or `y_names`, which label
#'   the positions 1, 2, ... (or `x_at`); and `y_notes`, which go opposite `y_names`.
#' @noRd
new_panel <- function(layers, xlab, ylab, ...) {
  panel <- list(layers = Filter(Negate(is.null), layers), xlab = xlab, ylab = ylab, ...)
  for (axis in c("x", "y")) {
    values <- unlist(
      lapply(panel$layers, function(layer) layer$data[paste0(axis, c("", "1"))]), use.names = FALSE
    )
    values <- values[is.finite(values)]
    if (length(values) == 0 || any(values <= 0)) panel$log <- sub(axis, "", panel$log %||% "")
    limits <- paste0(axis, "lim")
    panel[[limits]] <- panel[[limits]] %||% if (length(values)) range(values) else c(0, 1)
  }
  panel
}

# The first layer under each label.
legend_layers <- function(panels) {
  layers <- unlist(lapply(panels, `[[`, "layers"), recursive = FALSE)
  layers <- Filter(function(layer) !is.null(layer$label), layers)
  layers[!duplicated(vapply(layers, `[[`, "", "label"))]
}

particle_layer <- function(x, y, label = "Particles", colour = "blue") {
  # More than this would only be ink on ink.
  shown <- unique(round(seq(1, length(x), length.out = min(length(x), 20000))))
  crowd <- max(log10(length(shown)) - 1, 0)
  new_layer("points", x[shown], y[shown],
    label = label, colour = colour, size = 1.1 - 0.26 * crowd, opacity = 0.95 - 0.2 * crowd
  )
}

# The range, without those few points of a heavy tail that would squeeze the rest into a corner.
plot_range <- function(values, margin = 0.1) {
  bulk <- quantile(values, c(0.02, 0.98), names = FALSE)
  limits <- range(values)
  if (length(values) > 100) {
    limits <- c(
      max(limits[1], bulk[1] - 0.7 * diff(bulk)), min(limits[2], bulk[2] + 0.7 * diff(bulk))
    )
  }
  width <- diff(limits)
  if (width <= 1e-12 * max(abs(limits))) width <- max(abs(limits), 1)
  limits + c(-1, 1) * margin * width
}

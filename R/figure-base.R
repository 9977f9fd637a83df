#' Draw a figure with base graphics
#' @param panels (`list`) From `new_panel()`.
#' @param ... The user's `main`, `xlab`, `ylab`, `xlim`, `ylim`, `asp` and other arguments of
#'   `plot()`.
#' @noRd
draw_figure <- function(panels, ...) {
  given <- list(...)
  panels <- lapply(panels, restyle_panel, given)
  given[c("col", "pch", "log")] <- NULL
  keys <- legend_layers(panels)
  if (length(panels) == 1) {
    # One panel takes its place in the user's own layout.
    draw_panel(panels[[1]], given, keys)
    return(invisible())
  }
  # Setting mfrow resets cex and mex, so they are restored after it.
  old <- par(c("mfrow", "cex", "mex", "oma", "mar", "mgp"))
  on.exit(par(old))
  page <- par("din")
  columns <- min(length(panels), ceiling(sqrt(length(panels) * page[1] / page[2]) - 0.1))
  rows <- ceiling(length(panels) / columns)
  if (!is.null(panels[[1]]$y_names)) rows <- 1
  par(mfrow = c(rows, ceiling(length(panels) / rows)), mgp = c(2.1, 0.7, 0))
  par(cex = if (length(panels) > 6) 0.7 else 0.85)
  legend_rows <- ceiling(length(keys) / legend_columns(keys, page[1]))
  titled <- !is.null(panels[[1]]$main)
  par(
    oma = c(0, 0, legend_rows + 0.5 + 1.5 * !is.null(given$main), 0),
    mar = c(3.4, 3.4, if (titled) 1.8 else 0.6, 0.8)
  )
  for (panel in panels) draw_panel(panel, given[names(given) != "main"])
  draw_legend(keys, grconvertX(0.5, "ndc"), grconvertY(1, "nic"), page[1])
  title(given$main, outer = TRUE, line = legend_rows + 0.7, font.main = 1)
}

restyle_panel <- function(panel, given) {
  panel$layers <- lapply(panel$layers, function(layer) {
    if (layer$kind %in% c("points", "bars")) {
      layer$colour <- given[["col"]][1] %||% layer$colour
      layer$symbol <- given[["pch"]][1]
    }
    layer
  })
  if (any(c("xlim", "ylim") %in% names(given))) panel$asp <- NULL
  panel$log <- given[["log"]] %||% panel$log
  for (axis in c("x", "y")) {
    limits <- given[[paste0(axis, "lim")]] %||% panel[[paste0(axis, "lim")]]
    if (any(limits <= 0)) panel$log <- sub(axis, "", panel$log %||% "")
  }
  panel
}

draw_panel <- function(panel, given, keys = NULL) {
  names_size <- min(1, 0.7 * par("fin")[2] / length(panel$y_names) / par("csi") * 1.25)
  lines_for <- function(text) {
    width <- max(strwidth(text, "inches", cex = names_size))
    min(width, 0.33 * par("fin")[1]) / par("csi") + 1.3
  }
  if (!is.null(panel$y_names)) {
    margins <- par("mar")
    old <- par(mar = c(
      margins[1], lines_for(panel$y_names), margins[3],
      if (is.null(panel$y_notes)) 1 else lines_for(panel$y_notes)
    ))
    on.exit(par(old))
  }
  settings <- c(
    panel[intersect(names(panel), c("xlab", "ylab", "xlim", "ylim", "asp", "log", "main"))],
    list(
      xaxt = if (is.null(
        c(panel$x_names, panel$y_notes)
      )) "s" else "n", font.main = 1, cex.main = 1.1,
      yaxt = if (is.null(panel$y_names)) "s" else "n", bty = "l"
    )
  )
  settings[names(given)] <- given
  # Log axes read better as 0.005 than as 5e-03.
  old_options <- options(scipen = getOption("scipen", 0) + 2)
  on.exit(options(old_options), add = TRUE)
  heading <- settings$main
  settings$main <- NULL
  do.call(
    plot.default, c(list(NA, NA, type = "n"), settings[names(settings) != "type"]), quote = TRUE
  )
  name_axis <- function(side, names, ...) {
    if (!is.null(names)) axis(side, seq_along(names), names, gap.axis = -1, ...)
  }
  if (!is.null(panel$x_names)) {
    draw_named_ticks(panel$x_at %||% seq_along(panel$x_names), panel$x_names)
  }
  if (!is.null(panel$y_notes)) axis(1, 0)
  name_axis(2, panel$y_names, las = 1, cex.axis = names_size)
  name_axis(4, panel$y_notes, las = 1, cex.axis = names_size, tick = FALSE, mgp = c(0, 0.3, 0))
  for (layer in panel$layers) draw_layer(layer)
  width <- par("pin")[1] + 2 * min(par("mai")[c(2, 4)])
  draw_legend(keys, grconvertX(0.5, "npc"), grconvertY(1, "npc"), width)
  legend_rows <- ceiling(length(keys) / legend_columns(keys, width))
  title(heading, line = 0.6 + legend_rows, font.main = 1, cex.main = settings$cex.main)
}

# Crowded names shrink, and then alternate between two lines.
draw_named_ticks <- function(at, names) {
  crowding <- 1.15 * max(strwidth(names, "inches")) * length(names) / par("pin")[1]
  size <- max(min(1, 1 / crowding), 0.75)
  lower <- crowding * size > 1.01 & seq_along(at) %% 2 == 0
  axis(1, at, FALSE)
  for (line in unique(lower)) {
    shown <- lower == line
    axis(
      1, at[shown], names[shown], FALSE, line = 0.6 * line - 0.3 * any(lower), cex.axis = size,
      gap.axis = 0.2
    )
  }
}

layer_colour <- function(layer) grDevices::adjustcolor(layer$colour, layer$opacity)

draw_layer <- function(layer) {
  at <- layer$data
  colour <- layer_colour(layer)
  switch(layer$kind,
    points = points(at$x, at$y, pch = layer$symbol %||% 16, cex = layer$size, col = colour),
    line = lines(at$x, at$y, lwd = layer$size, lty = layer$dash, col = colour),
    band = polygon(c(at$x, rev(at$x)), c(at$y, rev(at$y1)), col = colour, border = NA),
    segments = segments(at$x, at$y, at$x1, at$y1, colour, layer$dash, layer$size, lend = 1),
    bars = rect(at$x, at$y, at$x1, at$y1, col = colour, border = "white")
  )
}

legend_columns <- function(keys, inches) {
  if (length(keys) == 0) {
    return(1)
  }
  labels <- paste0(vapply(keys, `[[`, "", "label"), "   ")
  widths <- strwidth(labels, "inches", cex = 0.85) + 3.3 * par("cex") * par("cin")[1]
  if (sum(widths) < inches) length(keys) else max(1, floor(inches / max(widths)))
}

# Above the plot, where it can hide nothing.
draw_legend <- function(keys, x, y, inches) {
  if (length(keys) == 0) {
    return()
  }
  field <- function(name) unlist(lapply(keys, `[[`, name))
  lined <- field("kind") %in% c("line", "segments")
  dots <- field("kind") == "points"
  symbol <- c(field("symbol"), 16)[1]
  if (is.character(symbol)) symbol <- utf8ToInt(symbol)[1]
  columns <- legend_columns(keys, inches)
  legend(x, y, paste0(field("label"), "   "),
    col = ifelse(dots, field("colour"), vapply(keys, layer_colour, "")),
    pch = ifelse(lined, NA, ifelse(dots, symbol, 15)), pt.cex = ifelse(dots, 1, 2),
    lty = ifelse(lined, field("dash"), 0), lwd = field("size"), cex = 0.85, bty = "n", xjust = 0.5,
    yjust = 0.1, xpd = NA, ncol = columns, text.width = if (columns == length(keys)) NA
  )
}

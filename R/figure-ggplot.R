# The same figure in ggplot2. Panels become facets, whose strips carry the labels that differ.
figure_to_ggplot <- function(panels) {
  field <- function(name) vapply(panels, function(panel) panel[[name]] %||% "", "")
  shared <- function(name) if (length(unique(field(name))) == 1) field(name)[1]
  strips <- make.unique(
    field(Find(function(name) is.null(shared(name)), c("main", "ylab", "xlab")) %||% "main")
  )
  keys <- legend_layers(panels)
  key_field <- function(name) {
    setNames(unlist(lapply(keys, `[[`, name)), vapply(keys, `[[`, "", "label"))
  }
  plot <- ggplot2::ggplot()
  for (k in seq_along(panels)) {
    for (layer in panels[[k]]$layers) plot <- plot + layer_to_ggplot(
      layer, factor(strips[k], strips)
    )
  }
  first <- panels[[1]]
  same_limits <- length(unique(lapply(panels, `[`, c("xlim", "ylim")))) == 1
  limits <- if (same_limits) first[c("xlim", "ylim")]
  axis_scale <- function(axis, linear, logarithmic) {
    names <- first[[paste0(axis, "_names")]]
    if (!is.null(names)) {
      notes <- first[[paste0(axis, "_notes")]]
      linear(
        breaks = first[[paste0(axis, "_at")]] %||% seq_along(names),
        guide = ggplot2::guide_axis(n.dodge = ceiling(length(names) / 32)),
        labels = names, minor_breaks = NULL, expand = c(0.02, 0),
        sec.axis = if (is.null(notes)) ggplot2::waiver() else ggplot2::dup_axis(labels = notes)
      )
    } else if (axis == "x" && !is.null(first$y_notes)) {
      linear(breaks = 0)
    } else if (all(grepl(axis, field("log")))) {
      logarithmic()
    }
  }
  plot + list(
    axis_scale("x", ggplot2::scale_x_continuous, ggplot2::scale_x_log10),
    axis_scale("y", ggplot2::scale_y_continuous, ggplot2::scale_y_log10),
    do.call(
      if (is.null(first$asp)) ggplot2::coord_cartesian else ggplot2::coord_fixed, as.list(limits)
    ),
    if (length(panels) > 1) ggplot2::facet_wrap(
      "panel", scales = if (same_limits) "fixed" else "free"
    ),
    if (length(keys)) {
      lapply(c("colour", "fill"), function(aesthetic) {
        ggplot2::scale_discrete_manual(aesthetic,
          name = NULL, values = key_field("colour"), breaks = names(key_field("colour")),
          guide = if (aesthetic == "colour") ggplot2::guide_legend(order = 1) else "legend"
        )
      })
    },
    ggplot2::labs(x = shared("xlab"), y = shared("ylab")),
    ggplot2::theme_minimal(), ggplot2::theme(legend.position = "top"),
    if (length(first$y_names) > 20) ggplot2::theme(axis.text.y = ggplot2::element_text(size = 7))
  )
}

layer_to_ggplot <- function(layer, panel) {
  if (nrow(layer$data) == 0) {
    return(NULL)
  }
  filled <- layer$kind %in% c("band", "bars")
  form <- switch(layer$kind,
    points = list(ggplot2::geom_point, c(x = "x", y = "y")),
    line = list(ggplot2::geom_path, c(x = "x", y = "y")),
    band = list(ggplot2::geom_ribbon, c(x = "x", ymin = "y", ymax = "y1")),
    segments = list(ggplot2::geom_segment, c(x = "x", y = "y", xend = "x1", yend = "y1")),
    bars = list(ggplot2::geom_rect, c(xmin = "x", ymin = "y", xmax = "x1", ymax = "y1"))
  )
  mapping <- lapply(form[[2]], as.name)
  settings <- list(alpha = layer$opacity, na.rm = TRUE)
  paint <- if (filled) "fill" else "colour"
  if (is.null(layer$label)) settings[[paint]] <- layer$colour else mapping[[paint]] <- layer$label
  if (layer$kind == "points") settings[c("size", "stroke")] <- list(2.4 * layer$size, 0)
  if (layer$kind %in% c("line", "segments")) {
    settings[c("linewidth", "linetype")] <- list(0.4 * layer$size, layer$dash)
  }
  do.call(form[[1]], c(
    list(do.call(ggplot2::aes, mapping), cbind(layer$data, panel = panel)), settings,
    key_glyph = if (!filled && !is.null(layer$label)) own_glyph(layer)
  ))
}

# ggplot2 would draw every layer's mark in every key of the colour legend.
own_glyph <- function(layer) {
  glyph <- if (layer$kind == "points") ggplot2::draw_key_point else ggplot2::draw_key_path
  function(data, ...) {
    (if (identical(
      unname(data$colour), layer$colour
    )) glyph else ggplot2::draw_key_blank)(data, ...)
  }
}

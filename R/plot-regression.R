# Panels that set a regression against its data.

response_label <- function(fit) {
  name <- names(fit$model)[1]
  if (fit$family$family != "binomial") {
    name
  } else if (is.character(fit$levels)) {
    sprintf("P(%s = %s)", name, fit$levels[2])
  } else if (NCOL(fit$model[[1]]) == 2) {
    "Probability of success"
  } else {
    sprintf("Probability (%s)", name)
  }
}

fitted_panels <- function(fit, variables, level, most) {
  data <- raw_data(fit)
  predictors <- unique(
    unlist(lapply(attr(fit$terms, "term.labels"), function(label) all.vars(str2lang(label))))
  )
  usable <- Filter(function(name) NCOL(data[[name]]) == 1, intersect(predictors, names(data)))
  if (length(usable) == 0) abort("The model has no predictor to plot the response against.")
  chosen <- usable[check_parameters(variables, data[usable], "variables")]
  typical <- lapply(data, function(values) take_rows(values, typical_row(values)))
  observed <- read_response(fit)
  network <- inherits(fit, "parvi_bnn")
  factors <- unlist(lapply(intersect(
    names(fit$xlevels), rownames(attr(fit$terms, "factors"))
  ), function(name) {
    if (name %in% names(data)) name else all.vars(str2lang(name))
  }))
  lapply(first_few(chosen, most, "variables"), function(name) {
    values <- data[[name]]
    discrete <- !is.numeric(unclass(values)) || is.factor(values) ||
      (name %in% factors && length(unique(values)) <= 30)
    grid <- if (discrete) sort(unique(values)) else seq(
      min(values, na.rm = TRUE), max(values, na.rm = TRUE), length.out = 100
    )
    new <- structure(
      lapply(typical, take_rows, rep(1, length(grid))), class = "data.frame",
      row.names = seq_along(grid)
    )
    new[[name]] <- grid
    kind <- if (network) "prediction" else "credible"
    curve <- predict(fit, new, type = "response", interval = kind, level = level)
    used <- observed$weights > 0
    y <- at_common_offset(fit, observed, model.offset(new_model_frame(fit, new))[1])
    labels <- c(
      x = name, y = response_label(fit),
      data = if (identical(y, observed$y)) "Data" else "Data, moved to the typical offset",
      mean = if (network) "Mean of the networks" else "Posterior mean",
      band = sprintf(if (network) "%g%% predictive" else "%g%% credible", 100 * level)
    )
    effect_panel(curve, grid, values[used], y[used], discrete, labels)
  })
}

at_common_offset <- function(fit, response, offset) {
  shift <- (offset %||% 0) - (response$offset %||% 0)
  switch(fit$family$link,
    log = response$y * exp(shift),
    identity = response$y + shift,
    response$y
  )
}

typical_row <- function(values) {
  if (is.matrix(values)) values <- values[, 1]
  if (is.numeric(unclass(values)) && !is.factor(values)) {
    order(values)[ceiling(sum(!is.na(values)) / 2)]
  } else {
    which.max(tabulate(match(values, values)))
  }
}

effect_panel <- function(curve, grid, x, y, discrete, labels) {
  band <- labels[["band"]]
  dates <- if (!discrete && inherits(grid, c("Date", "POSIXt"))) pretty(grid)
  at <- if (discrete) seq_along(grid) else as.double(grid)
  # A fixed scatter, so that plotting draws no random numbers.
  x <- if (discrete) match(x, grid) + 0.4 * ((seq_along(x) * 0.618034) %% 1 - 0.5) else as.double(x)
  data <- particle_layer(x, y, labels[["data"]], "grey")
  data$opacity <- 0.6 * data$opacity
  interval <- function(kind, ...) {
    new_layer(kind, at, curve[, "lwr"], y1 = curve[, "upr"], label = band, colour = "sky", ...)
  }
  estimate <- function(kind, ...) new_layer(kind, at, curve[, "fit"], label = labels[["mean"]], ...)
  new_panel(
    if (discrete) {
      list(data, interval("segments", size = 6), estimate("points", size = 1.3))
    } else {
      list(interval("band", opacity = 0.5), data, estimate("line", size = 2))
    },
    labels[["x"]], labels[["y"]],
    x_names = if (discrete) abbreviate_names(as.character(grid)) else attr(dates, "labels"),
    x_at = if (!is.null(dates)) as.double(dates), xlim = if (discrete) c(0.5, length(grid) + 0.5)
  )
}

prediction_panels <- function(fit, level) {
  network <- inherits(fit, "parvi_bnn")
  kind <- if (network) "prediction" else "credible"
  fit["na.action"] <- list(NULL)
  predicted <- predict(fit, type = "response", interval = kind, level = level)
  observed <- read_response(fit)$y
  ranked <- order(predicted[, "fit"])
  shown <- ranked[unique(round(seq(1, length(ranked), length.out = min(length(ranked), 2000))))]
  x <- predicted[shown, "fit"]
  list(new_panel(
    list(
      new_layer("segments", x, predicted[shown, "lwr"],
        y1 = predicted[shown, "upr"], colour = "sky", opacity = 0.4,
        label = sprintf("%g%% %s", 100 * level, if (network) "predictive" else kind)
      ),
      new_layer("line", range(x), range(x), colour = "vermilion", label = "Perfect fit"),
      particle_layer(x, observed[shown], "Data")
    ),
    paste("Fitted", response_label(fit)), paste("Observed", names(fit$model)[1])
  ))
}

# Advice that the user can follow. A formula leaves only its priors and terms to change, and a
# hierarchy that has a chart gains nothing from being written another way.

own_density_remedies <- function(geometry) {
  c(
    unbounded = "Give every parameter a proper prior, and return the density's log.",
    geometry = geometry
  )
}

# nolint start: object_name.

#' @export
remedies.parvi_target <- function(target) {
  advice <- "Use firmer priors, or a simpler model."
  c(unbounded = advice, geometry = advice)
}

#' @export
remedies.parvi_native_target <- function(target) {
  own_density_remedies("Use firmer priors, or parameters that depend less on each other.")
}

#' @export
remedies.parvi_density_target <- function(target) {
  own_density_remedies(paste(c(
    "Use firmer priors, or parameters that depend less on each other.",
    if (is.null(target$spec$tape)) {
      "If it has group effects, parvi can remove their funnel once it compiles: ?parvi_compile."
    }
  ), collapse = " "))
}

#' @export
remedies.parvi_charted_target <- function(target) {
  own_density_remedies("Use firmer priors, above all on the standard deviations.")
}

# nolint end

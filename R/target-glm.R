#' A regression posterior from a model matrix
#'
#' Its parameters are the coefficients as reported, then `sigma` for the identity link.
#' @param packed (`list`) From `pack_design()`.
#' @param y (`numeric`) Proportions, counts or measurements.
#' @param link (`character(1)`) `"logit"`, `"probit"`, `"cloglog"`, `"log"` (Poisson) or
#'   `"identity"` (Gaussian).
#' @param prior (`list`) Vectors `df`, `location` and `scale`, one value per column; `centred`,
#'   whether the first applies to the intercept of the centred columns; and for the identity link
#'   `sigma_rate`, of an exponential prior.
#' @param level (`list`) From `glm_level()`.
#' @param weights,offset (`numeric` or `NULL`) As in `glm()`.
#' @noRd
target_glm <- function(packed, y, link, prior, weights = NULL, offset = NULL,
                       level = glm_level(y, link, weights %||% rep(1, length(y)), offset %||% 0)) {
  columns <- nrow(packed$design)
  total <- if (is.null(weights)) length(y) else sum(weights)
  start <- setNames(numeric(columns), packed$names)
  if (packed$intercept) start[1] <- level$intercept

  # Rough posterior scales of the centred coefficients, to start the mode search.
  spread <- if (packed$intercept) c(1, packed$sd[-1]) else sqrt(packed$sd^2 + packed$mean^2)
  scale <- 1 / sqrt(total * level$information * spread^2 + 1 / prior$scale^2)
  gaussian <- link == "identity"
  if (gaussian) {
    start <- c(start, sigma = level$sigma)
    scale <- c(scale, 1 / sqrt(2 * length(y)))
  }
  scale <- diag(scale, length(scale))
  centre <- if (packed$intercept) c(0, packed$mean[-1])
  if (packed$intercept) scale[1:columns, 1] <- scale[1:columns, 1] - diag(scale)[1:columns] * centre

  normal_prior <- all(is.infinite(prior$df))
  new_target("glm", "regression", start,
    lower = c(rep(-Inf, columns), if (gaussian) 0),
    design = packed$design, centre = centre, y = as.double(y), link = link,
    weights = if (any(weights != 1)) as.double(weights),
    offset = if (any(offset != 0)) as.double(offset),
    prior_df = as.double(prior$df), prior_location = as.double(prior$location),
    prior_scale = as.double(prior$scale), centred_prior = packed$intercept && prior$centred,
    sigma_rate = prior$sigma_rate,
    sigma_power = if (is.null(weights)) length(y) else sum(weights > 0),
    # A perfect fit would otherwise have an improper spike at sigma = 0.
    squares_floor = if (gaussian) (1e-7 * level$sigma)^2 + (1e-13 * level$intercept)^2,
    scale = scale, rows = length(y), cost = length(y) * (0.5 + 0.04 * columns),
    unimodal = normal_prior, log_concave = TRUE
  )
}

#' A model matrix in the kernel's layout, with its columns' weighted means and standard deviations
#' @param x (`matrix`) The model matrix, of doubles.
#' @param intercept (`logical(1)`) Whether its first column is all ones.
#' @param weights (`numeric` or `NULL`) Row weights.
#' @noRd
pack_design <- function(x, intercept, weights = NULL) {
  packed <- call_c(c_pack_design, new_session(),
    x = x, intercept = intercept, weights = if (!is.null(weights)) as.double(weights)
  )
  c(packed, list(names = colnames(x), intercept = intercept))
}

# The intercept-only fit, and the information that one observation carries there.
glm_level <- function(y, link, weights, offset) {
  total <- sum(weights)
  mean_offset <- sum(weights * offset) / total
  if (link == "identity") {
    intercept <- sum(weights * y) / total - mean_offset
    sigma <- sqrt(mean(weights * (y - offset - intercept)^2))
    if (!(sigma > 1e-12 * abs(intercept))) sigma <- max(abs(intercept), 1)
    return(list(intercept = intercept, sigma = sigma, information = 1 / sigma^2))
  }
  mean <- (sum(weights * y) + 0.5) / (total + 1)
  functions <- make.link(link)
  eta <- functions$linkfun(mean)
  variance <- if (link == "log") mean else mean * (1 - mean)
  list(intercept = eta - mean_offset, information = functions$mu.eta(eta)^2 / variance)
}

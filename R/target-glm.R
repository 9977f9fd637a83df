# A regression posterior is built in three steps, so that its rows can be split between processes:
# each part sums its rows, the pooled totals settle the prior and the start, and each part then
# packs its own rows for the kernel.

#' What a part of the rows contributes to the prior and the start
#' @param design (`list`) From `design_columns()`.
#' @param response (`list`) From `read_response()`.
#' @noRd
glm_totals <- function(design, response) {
  weights <- response$weights
  rows <- length(weights)
  moments <- function(x) {
    call_c("design_moments", new_session(), x = x, rows = rows, weights = unit_to_null(weights, 1))
  }
  columns <- moments(design$x)
  for (k in if (any(weights > 0)) which(!is.finite(columns$sd))) {
    refuse_infinite(if (is.list(design$x)) design$x[[k]] else design$x[, k], design$names[k])
  }
  offset <- as.double(response$offset %||% numeric(rows))
  list(
    names = design$names, intercept = design$intercept, rows = rows, used = sum(weights > 0),
    weight = sum(weights), columns = columns,
    response = moments(list(response$y, offset, response$y - offset))
  )
}

unit_to_null <- function(values, unit) if (any(values != unit)) as.double(values)

# The divisor of a weighted variance, as in src/design.c.
degrees_of_freedom <- function(weight) weight - (weight >= 2)

pool_totals <- function(parts) {
  pooled <- parts[[1]]
  for (name in c("rows", "used", "weight")) pooled[[name]] <- sum(vapply(parts, `[[`, 0, name))
  parts <- Filter(function(part) part$weight > 0, parts)
  if (length(parts) == 0) abort("No rows are left to fit: every weight is zero.")
  add_up <- function(term) Reduce(`+`, lapply(parts, term))
  for (name in c("columns", "response")) {
    # Differences from one part's mean keep a constant column exactly constant.
    first <- parts[[1]][[name]]$mean
    mean <- first + add_up(function(part) part$weight * (part[[name]]$mean - first)) / pooled$weight
    squares <- add_up(function(part) {
      own <- part[[name]]
      degrees_of_freedom(part$weight) * own$sd^2 + part$weight * (own$mean - mean)^2
    })
    pooled[[name]] <- list(mean = mean, sd = sqrt(squares / degrees_of_freedom(pooled$weight)))
  }
  pooled
}

# The intercept-only fit, and the information that one observation carries there.
glm_level <- function(totals, link) {
  means <- setNames(totals$response$mean, c("y", "offset", "difference"))
  if (link == "identity") {
    intercept <- means[["difference"]]
    spread <- totals$response$sd[3] * sqrt(degrees_of_freedom(totals$weight) / totals$weight)
    if (!(spread > 1e-12 * abs(intercept))) spread <- max(abs(intercept), 1)
    # sigma is the spread at weight one, so it alone depends on the weights' units.
    sigma <- spread * sqrt(totals$weight / totals$used)
    return(list(intercept = intercept, spread = spread, sigma = sigma, information = 1 / sigma^2))
  }
  mean <- (totals$weight * means[["y"]] + 0.5) / (totals$weight + 1)
  functions <- make.link(link)
  eta <- functions$linkfun(mean)
  variance <- if (link == "log") mean else mean * (1 - mean)
  list(intercept = eta - means[["offset"]], information = functions$mu.eta(eta)^2 / variance)
}

#' A regression posterior without its rows
#'
#' Its parameters are the coefficients as reported, then `sigma` for the identity link.
#' @param totals (`list`) From `pool_totals()`.
#' @param link (`character(1)`) `"logit"`, `"probit"`, `"cloglog"`, `"log"` (Poisson) or
#'   `"identity"` (Gaussian).
#' @param priors (`list`) The user's `slopes` and `intercept`, either of which may be `NULL`.
#' @noRd
glm_outline <- function(totals, link, priors) {
  level <- glm_level(totals, link)
  prior <- resolve_prior(priors, totals, level)
  moments <- totals$columns
  columns <- length(totals$names)
  start <- setNames(numeric(columns), totals$names)
  if (totals$intercept) start[1] <- level$intercept

  # Rough posterior scales of the centred coefficients, to start the mode search.
  spread <- if (totals$intercept) c(1, moments$sd[-1]) else sqrt(moments$sd^2 + moments$mean^2)
  scale <- 1 / sqrt(totals$weight * level$information * spread^2 + 1 / prior$scale^2)
  gaussian <- link == "identity"
  normal <- all(is.infinite(prior$df))
  if (gaussian) {
    start <- setNames(c(start, level$sigma), c(names(start), sigma_name(names(start))))
    scale <- c(scale, 1 / sqrt(2 * totals$used))
  }
  scale <- diag(scale, length(scale))
  # Centring means that a huge mean costs no precision.
  centre <- if (totals$intercept) c(0, moments$mean[-1])
  if (totals$intercept) scale[1:columns, 1] <- scale[1:columns, 1] - diag(scale)[1:columns] * centre

  new_target("glm", "regression", start,
    lower = c(rep(-Inf, columns), if (gaussian) 0), centre = centre, link = link,
    prior_df = as.double(prior$df), prior_location = as.double(prior$location),
    prior_scale = as.double(prior$scale), centred_prior = totals$intercept && prior$centred,
    sigma_rate = prior$sigma_rate,
    # A perfect fit would otherwise have an improper spike at sigma = 0.
    squares_floor = if (gaussian) {
      level$sigma^2 * (1e-14 + (1e-13 * level$intercept / level$spread)^2)
    },
    scale = scale, rows = totals$rows, cost = totals$rows * (0.5 + 0.04 * columns),
    unimodal = normal && !gaussian, regular = TRUE, heavy_tailed = !normal,
    conjugate = if (normal && gaussian) list(rows = totals$used)
  )
}

sigma_name <- function(coefficients) if ("sigma" %in% coefficients) "(sigma)" else "sigma"

#' The outline with some rows
#' @param outline (`parvi_target`) From `glm_outline()`.
#' @inheritParams glm_totals
#' @param prior (`logical(1)`) Include the prior. When parts are added up, only one may.
#' @noRd
target_glm <- function(outline, design, response, prior = TRUE) {
  packed <- call_c("pack_design", new_session(),
    x = design$x, rows = length(response$y),
    centre = outline[["centre"]] %||% numeric(length(design$names))
  )
  rows <- list(
    design = packed, y = response$y, weights = unit_to_null(response$weights, 1),
    offset = unit_to_null(response$offset, 0), sigma_power = sum(response$weights > 0)
  )
  outline[names(rows)] <- rows
  if (!prior) {
    outline[c(
      "prior_scale", "sigma_rate", "squares_floor"
    )] <- list(Inf * outline$prior_scale, 0, 0)
  }
  outline
}

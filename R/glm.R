#' Bayesian regression
#' @param formula,data,family,prior,prior_intercept,n_particles,method,init,control See design.
#' @export
parvi_glm <- function(formula, data, family = binomial(), prior = NULL, prior_intercept = NULL,
                      n_particles = NULL, method = "imeq", init = NULL, control = parvi_control()) {
  frame <- model.frame(formula, data)
  fit <- structure(
    list(call = match.call(), model = frame, family = family, prior = prior, prior_intercept = prior_intercept),
    class = c("parvi_glm", "parvi")
  )
  fit_particles(fit, fit_target(fit), n_particles, method, init, control)
}

#' @export
fit_target.parvi_glm <- function(fit) {
  x <- model.matrix(attr(fit$model, "terms"), fit$model)
  y <- model.response(fit$model)
  packed <- pack_design(x, intercept = TRUE)
  scale <- c(
    fit[["prior_intercept"]]$scale %||% 2.5,
    rep_len(fit[["prior"]]$scale %||% (2.5 / packed$sd[-1]), ncol(x) - 1)
  )
  prior <- list(
    df = rep(Inf, ncol(x)), location = numeric(ncol(x)), scale = scale,
    centred = is.null(fit[["prior_intercept"]]), sigma_rate = 1 / sd(as.numeric(y))
  )
  target_glm(packed, if (is.factor(y)) as.integer(y) - 1 else y, fit$family$link, prior)
}

#' A normal prior
#' @param location,scale (`numeric`) The mean and the standard deviation.
#' @export
prior_normal <- function(location = 0, scale = 2.5) list(location = location, scale = scale)

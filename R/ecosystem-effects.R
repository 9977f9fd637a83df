# emmeans and marginaleffects. Both would look for the data in the formula's environment, which a
# fit does not keep, so they are given the fit's own copy.

# nolint start: object_name.

#' @exportS3Method emmeans::recover_data
recover_data.parvi_glm <- function(object, data = NULL, ...) {
  object <- check_fit(object, "object")
  terms <- delete.response(object$terms)
  constants <- setdiff(all.vars(terms), c(object$columns, names(raw_data(object))))
  given <- list(...)
  given$params <- c("pi", constants, given$params)
  # emmeans takes the offset from the model frame.
  if (is.null(data)) given$frame <- check_has_rows(object)$model
  arguments <- c(list(object$call, terms, NULL, data %||% raw_data(object)), given)
  recovered <- do.call(emmeans::recover_data, arguments, quote = TRUE)
  if (is.null(data) && identical(nrow(recovered), nrow(object$model))) {
    recovered[["(weights)"]] <- model.weights(object$model)
  }
  recovered
}

#' @exportS3Method emmeans::emm_basis
emm_basis.parvi_glm <- function(object, trms, xlev, grid, ...) {
  beta <- glm_coefficients(object)
  frame <- model.frame(trms, grid, na.action = na.pass, xlev = object$xlevels)
  list(
    X = design_matrix(object, frame), bhat = unname(colMeans(beta)), nbasis = matrix(NA),
    V = cov(beta), dffun = function(k, dfargs) Inf, dfargs = list(), post.beta = beta,
    misc = emmeans::.std.link.labels(family(object), list())
  )
}

#' @exportS3Method insight::get_data
get_data.parvi <- function(x, ...) raw_data(check_has_rows(check_regression(x, "x")))

#' @exportS3Method marginaleffects::get_predict
get_predict.parvi <- function(model, newdata = NULL, type = "response", ...) {
  model <- check_regression(model, "model")
  type <- check_choice(type %||% "response", c("response", "link", "prediction"), "type")
  draws <- if (type == "prediction") {
    predictive_draws(model, newdata)
  } else {
    row_draws(model, new_model_frame(model, newdata), type == "response")
  }
  structure(
    data.frame(
      rowid = newdata[["rowid"]] %||% seq_len(ncol(draws)), estimate = unname(colMeans(draws))
    ),
    posterior_draws = t(unname(draws))
  )
}

# Only hypotheses() uses these. The other functions take their intervals from the draws.
#' @exportS3Method marginaleffects::get_vcov
get_vcov.parvi <- function(model, ...) vcov(model)

#' @exportS3Method marginaleffects::set_coef
set_coef.parvi <- function(model, coefs, ...) {
  model$particles <- centre_columns(model$particles, coef(model) - coefs)
  model
}

#' @exportS3Method marginaleffects::get_coef
get_coef.parvi <- function(model, ...) coef(model)

# nolint end

# marginaleffects refuses classes that are not listed in this option.
declare_to_marginaleffects <- function(...) {
  known <- getOption("marginaleffects_model_classes")
  options(marginaleffects_model_classes = union(known, c("parvi_glm", "parvi_bnn")))
}

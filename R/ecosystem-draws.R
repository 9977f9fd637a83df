# The particles in the formats of posterior, coda and tidybayes.

# nolint start: object_name.

#' @rdname parvi_ecosystem
#' @exportS3Method posterior::as_draws
as_draws.parvi <- function(x, variable = NULL, regex = FALSE, pars = NULL, regex_pars = NULL, ...) {
  warn_unused(...)
  draws <- posterior::as_draws_matrix(as.matrix(x, pars = pars, regex_pars = regex_pars))
  warn_if_unreliable(x)
  posterior::subset_draws(draws, variable = variable, regex = check_flag(regex, "regex"))
}

#' @exportS3Method posterior::as_draws_matrix
as_draws_matrix.parvi <- function(x, ...) as_draws.parvi(x, ...)

#' @exportS3Method posterior::as_draws_array
as_draws_array.parvi <- function(x, ...) posterior::as_draws_array(as_draws.parvi(x, ...))

#' @exportS3Method posterior::as_draws_df
as_draws_df.parvi <- function(x, ...) posterior::as_draws_df(as_draws.parvi(x, ...))

#' @exportS3Method posterior::as_draws_list
as_draws_list.parvi <- function(x, ...) posterior::as_draws_list(as_draws.parvi(x, ...))

#' @exportS3Method posterior::as_draws_rvars
as_draws_rvars.parvi <- function(x, ...) posterior::as_draws_rvars(as_draws.parvi(x, ...))

# posterior would take a group's numeric label for a position, and split a label at its commas. So
# labels go through it in code.
#' @exportS3Method posterior::as_draws_rvars
as_draws_rvars.parvi_multilevel <- function(x, ...) { # nolint: object_length.
  draws <- as_draws.parvi(x, ...)
  labels <- unique(unlist(lapply(x$groups, `[`, c("levels", "columns"))))
  codes <- paste0("label", seq_along(labels))
  encode <- function(own) codes[match(own, labels)]
  decode <- function(own) labels[match(own, codes)]
  for (term in x$groups) {
    at <- match(colnames(draws), unlist(term_columns(term)), 0)
    term[c("levels", "columns")] <- lapply(term[c("levels", "columns")], encode)
    colnames(draws)[at > 0] <- unlist(term_columns(term))[at]
  }
  rvars <- posterior::as_draws_rvars(draws)
  for (name in names(Filter(function(values) any(dimnames(values)[[1]] %in% codes), rvars))) {
    dimnames(rvars[[name]]) <- lapply(dimnames(rvars[[name]]), decode)
  }
  rvars
}

#' @exportS3Method posterior::variables
variables.parvi <- function(x, ...) {
  posterior::variables(posterior::as_draws_matrix(as.matrix(x)), ...)
}

#' @exportS3Method posterior::ndraws
ndraws.parvi <- function(x) nrow(as.matrix(x))

#' @rdname parvi_ecosystem
#' @exportS3Method coda::as.mcmc
as.mcmc.parvi <- function(x, pars = NULL, regex_pars = NULL, ...) {
  warn_unused(...)
  draws <- as.matrix(x, pars = pars, regex_pars = regex_pars)
  warn_if_unreliable(x)
  coda::mcmc(draws)
}

#' @exportS3Method coda::as.mcmc.list
as.mcmc.list.parvi <- function(x, ...) coda::mcmc.list(as.mcmc.parvi(x, ...))

# tidybayes' default methods have no name for the column of classes.

#' @exportS3Method tidybayes::epred_draws
epred_draws.parvi <- function(object, newdata, ..., category = ".category", dpar = NULL) {
  warn_unused(dpar = dpar)
  NextMethod(category = category)
}

#' @exportS3Method tidybayes::linpred_draws
linpred_draws.parvi <- epred_draws.parvi

#' @exportS3Method tidybayes::residual_draws
residual_draws.parvi <- function(object, newdata, ..., value = ".residual") {
  object <- check_numeric_response(object, "residual_draws")
  observed <- observed_values(object, new_model_frame(choose_groups(object, NA), newdata, TRUE))
  draws <- tidybayes::predicted_draws(object, newdata, ..., value = value)
  draws[[value]] <- observed[draws$.row] - draws[[value]]
  draws
}

# nolint end

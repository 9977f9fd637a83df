#' Working with other packages
#'
#' parvi registers these methods when their package is loaded. None of the packages is required.
#'
#' | package | functions |
#' |---|---|
#' | posterior | `as_draws()` and its relatives, `summarise_draws()`, `variables()`, `ndraws()` |
#' | coda | `as.mcmc()`, `as.mcmc.list()` |
#' | bayesplot | `mcmc_areas()` and the other `mcmc_*()` plots, `pp_check()` |
#' | rstantools | `log_lik()`, `posterior_linpred()`, `posterior_epred()`, `posterior_predict()` |
#' | | `posterior_interval()`, `predictive_interval()`, `predictive_error()` |
#' | | `prior_summary()`, `bayes_R2()` |
#' | loo | `loo()`, `waic()`, `kfold()`, `loo_R2()`: see [parvi_loo] |
#' | tidybayes | `spread_draws()`, `add_epred_draws()`, `add_predicted_rvars()` and their kin |
#' | generics, broom | `tidy()`, `glance()`, `augment()`: see [parvi_tidiers] |
#' | emmeans, marginaleffects | `emmeans()`, `predictions()`, `slopes()`: see [parvi_effects] |
#' | easystats | `describe_posterior()`, `model_parameters()`, `r2()`: see [parvi_easystats] |
#'
#' Particles are not a Markov chain. They are handed over as one chain, in the order of
#' `as.matrix()`, which is random unless you gave `init`. R-hat, effective sample sizes and trace
#' plots computed from them say nothing about the fit: use [parvi_check()]. Converting an
#' unreliable fit to draws therefore gives a warning of class `"parvi_unreliable"`. A subset of the
#' particles (`ndraws`) is always drawn at random.
#'
#' If groups' labels have spaces, give `tidybayes::spread_draws()` the argument `sep = ","`.
#'
#' An argument that a method does not honour gives a warning.
#'
#' @param object,x (`parvi`) A fit. Most of the methods need a regression.
#' @param newdata (`data.frame` or `NULL`) New rows; by default those of the fit. `log_lik()` needs
#'   the response in it. `posterior_predict()` needs the columns that give a binomial's trials.
#'   Rows whose weights are needed but not in it get weight 1, with a warning.
#' @param offset (`numeric` or `NULL`) Replaces the fit's offset, however that was given.
#' @param seed (`integer(1)` or `NULL`) Makes the draws repeatable.
#' @param ndraws,draws,nreps (`integer(1)` or `NULL`) How many particles to use, under brms's name
#'   or rstanarm's. By default all, or as many as suit the plot in `pp_check()`.
#' @param transform (`logical(1)`) Apply the inverse link.
#' @param prob (`numeric(1)`) The probability of a central interval.
#' @param pars,regex_pars (`character` or `NULL`) Parameters, by name or pattern; by default all.
#' @param variable,regex As in posterior: names, in which `a` stands for all of `a[1]`, `a[2]` and
#'   so on; or patterns, if `regex` is `TRUE`.
#' @param plotfun,type (`character(1)` or `function`) One of bayesplot's `ppc_*()` functions, under
#'   rstanarm's name or brms's. A `group` or `x` for it may be the name of a variable of the model.
#' @param summary (`logical(1)`) Give the mean, standard deviation and 95% interval, not the draws.
#' @param ... For `pp_check()`, passed on to the plot. Every method that works on rows also takes:
#'   * `draw_ids`: which particles to use.
#'   * `re.form` or `re_formula`: the group terms to include; see [parvi_multilevel].
#'   * `allow_new_levels`: if `FALSE`, a group that the fit has not seen is an error. By default its
#'     effects are drawn from the groups' distribution, which is brms's
#'     `sample_new_levels = "gaussian"`.
#' @return What the generic promises. Matrices of draws are particles by rows. Class probabilities,
#'   and a multinomial fit's linear predictors, add a third dimension. `posterior_predict()` gives a
#'   class as its number, and counts a binomial's successes, which for a binary response is 0 or 1
#'   whatever the weights. `bayes_R2()` takes the noise's variance from the model; with
#'   `re.form`, it is the share of the whole model's variance that the chosen terms explain.
#' @examplesIf requireNamespace("rstantools", quietly = TRUE)
#' fit <- parvi_glm(breaks ~ tension, data = warpbreaks, family = poisson())
#' rstantools::predictive_interval(fit, newdata = data.frame(tension = c("L", "H")))
#' @name parvi_ecosystem
NULL

#' What each of a fit's columns is
#' @param fit (`parvi`) A fit.
#' @return A data frame with a row for each: its `name`; its `role`, which is `"coefficient"` (as
#'   all of a log density's are), `"threshold"`, `"sigma"`, `"shape"`, or for a group term `"sd"`,
#'   `"cor"` or `"level"`; and for those three, the `group`, the `term` and any `level`.
#' @noRd
parameter_roles <- function(fit) {
  names <- colnames(as.matrix(fit))
  table <- data.frame(
    name = names, role = "coefficient", group = NA_character_, level = NA_character_, term = names
  )
  if (inherits(fit, "parvi_glm")) {
    family <- family_of(fit)
    table$role[fit_layout(fit)$auxiliary] <- if (family$ordered) "threshold" else family$auxiliary
  }
  for (term in if (length(fit$groups)) placed_terms(fit)) {
    at <- term$at
    pairs <- sub(",", ".", sub(".*?\\[(.*)\\]$", "\\1", names[at$cor]), fixed = TRUE)
    own <- c(at$sd, at$cor, at$effects)
    table$role[own] <- rep(c("sd", "cor", "level"), lengths(at[c("sd", "cor", "effects")]))
    table$group[own] <- term$name
    table$level[at$effects] <- term$levels[row(at$effects)]
    table$term[own] <- c(
      paste0("sd__", term$columns), sprintf("cor__%s", pairs), term$columns[col(at$effects)]
    )
  }
  table
}

# Sets of those roles, under the names of broom.mixed's `effects`. Only tidy() makes a "sum".
role_sets <- list(
  fixed = c("coefficient", "threshold"), auxiliary = c("sigma", "shape"),
  ran_pars = c("sigma", "shape", "sd", "cor"), ran_vals = "level", ran_coefs = "sum"
)

check_numeric_response <- function(fit, verb) {
  fit <- check_regression(fit)
  if (family_of(fit)$categorical) {
    abort("`%s()` needs a numeric or binary response, not classes.", verb)
  }
  fit
}

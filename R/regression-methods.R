#' glm's methods for regressions
#'
#' These work on fits from [parvi_glm()] and [parvi_bnn()] as they do on those from [glm()]. With
#' `na.action = na.exclude`, `fitted()`, `residuals()`, `weights()` and `simulate()` put `NA` in the
#' dropped rows.
#'
#' `update()` takes the present values of the formula's variables. Once the function that made the
#' fit has returned, its variables keep the values that they had in the fit.
#'
#' @param object,x,formula (`parvi`) A regression.
#' @param type (`character(1)`) Residuals about the fitted values: `"deviance"` (the default, as in
#'   `glm()`), `"pearson"` or `"response"`.
#' @param nsim (`integer(1)`) The number of simulated responses. Each comes from a particle drawn at
#'   random, so they carry the posterior's uncertainty as well as the noise.
#' @param seed (`integer(1)` or `NULL`) As in [simulate()].
#' @param formula. (`formula`) Changes to the model; see [update.formula()].
#' @param evaluate (`logical(1)`) If `FALSE`, return the new call without running it.
#' @param ... For `update()`, arguments to change. For `model.frame()` and `model.matrix()`, new
#'   `data`. Otherwise not used.
#' @return What the method for `glm()` returns. `fitted()` is the posterior mean of the expected
#'   response, and `sigma()` that of the Gaussian family's residual standard deviation.
#' @examples
#' fit <- parvi_glm(breaks ~ wool, data = warpbreaks, family = poisson())
#' head(cbind(fitted(fit), residuals(fit, "pearson"), simulate(fit, 2)))
#' update(fit, . ~ . + tension)
#' @name regression_methods
NULL

check_regression <- function(fit, name = "object") {
  fit <- check_fit(fit, name)
  if (is.null(fit[["terms"]])) {
    abort("`%s` has no data: this needs a fit from `parvi_glm()` or `parvi_bnn()`.", name)
  }
  fit
}

expected_response <- function(fit) {
  predict(replace(fit, "na.action", list(NULL)), type = "response")
}

#' @rdname regression_methods
#' @export
fitted.parvi <- function(object, ...) {
  warn_unused(...)
  pad_rows(object, expected_response(check_regression(object)))
}

#' @rdname regression_methods
#' @export
residuals.parvi <- function(object, type = c("deviance", "pearson", "response"), ...) {
  warn_unused(...)
  type <- check_choice(type, c("deviance", "pearson", "response"), "type")
  mean <- expected_response(check_regression(object))
  response <- read_response(object)
  family <- family(object)
  error <- response$y - mean
  pad_rows(object, switch(type,
    response = error,
    pearson = error * sqrt(response$weights / pmax(family$variance(mean), 1e-300)),
    deviance = sign(error) * sqrt(pmax(family$dev.resids(response$y, mean, response$weights), 0))
  ))
}

#' @rdname regression_methods
#' @export
simulate.parvi <- function(object, nsim = 1, seed = NULL, ...) {
  object <- check_regression(object)
  nsim <- check_count(nsim, "nsim")
  warn_unused(...)
  draws <- with_user_seed(seed, predictive_draws(some_particles(object, nsim, "nsim")))
  observed <- object$model[[1]]
  trials <- read_response(object)$trials
  columns <- lapply(seq_len(nsim), function(k) {
    values <- if (NCOL(observed) == 2) {
      structure(cbind(draws[k, ], trials - draws[k, ]), dimnames = list(NULL, colnames(observed)))
    } else {
      unname(draws[k, ]) / pmax(trials, 1)
    }
    values <- pad_rows(object, values)
    if (is.character(object$levels)) factor(values, 0:1, object$levels) else values
  })
  structure(columns,
    names = paste0("sim_", seq_len(nsim)), class = "data.frame", seed = seed,
    row.names = names(pad_rows(object, setNames(nm = colnames(draws))))
  )
}

#' @rdname regression_methods
#' @export
update.parvi <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name.
  call <- check_fit(object, "object")$call
  caller <- parent.frame()
  changes <- match.call(expand.dots = FALSE)$...
  if (length(changes) && !all(nzchar(names(changes) %||% ""))) abort("Name the changes to make.")
  if (!is.null(object[["terms"]])) {
    formula <- formula(object)
    change <- if (!missing(formula.)) as.formula(formula.)
    if (!is.null(change)) formula <- update(formula, change)
    named <- unlist(lapply(c(list(change), as.list(changes)), all.names))
    environment(formula) <- updated_environment(environment(object$terms), caller, named)
    call$formula <- formula
  }
  for (name in names(changes)) call[name] <- changes[name]
  call <- call[!vapply(call, is.null, NA)]
  if (check_flag(evaluate, "evaluate")) eval(call, caller) else call
}

#' Where an updated model finds its variables
#' @param kept (`environment`) The fit's copies of them.
#' @param caller (`environment`) Where `update()` was called.
#' @param named (`character`) The names in that call, which mean what they mean there.
#' @noRd
updated_environment <- function(kept, caller, named) {
  label <- attr(kept, "parvi_home")
  living <- c(globalenv(), enclosures(caller), sys.frames())
  home <- Find(function(place) identical(home_label(place), label), living)
  found <- list2env(as.list(kept, TRUE), parent = caller)
  for (name in names(found)) {
    for (place in c(home, if (name %in% named) caller)) {
      current <- get0(name, place, ifnotfound = found[[name]])
      if (is.function(current) == is.function(found[[name]])) assign(name, current, envir = found)
    }
  }
  structure(found, parvi_home = label)
}

enclosures <- function(place) {
  if (!identical(place, emptyenv())) c(place, enclosures(parent.env(place)))
}

#' @rdname regression_methods
#' @export
df.residual.parvi <- function(object, ...) {
  nobs(object) - if (inherits(object, "parvi_bnn")) NA else ncol(glm_coefficients(object))
}

#' @rdname regression_methods
#' @export
nobs.parvi <- function(object, ...) check_regression(object)$nobs

#' @rdname regression_methods
#' @export
formula.parvi <- function(x, ...) formula(terms(x))

#' @rdname regression_methods
#' @export
terms.parvi <- function(x, ...) check_regression(x, "x")$terms

#' @rdname regression_methods
#' @export
family.parvi <- function(object, ...) {
  names <- check_regression(object)$family
  do.call(names$family, list(link = names$link), envir = asNamespace("stats"))
}

#' @rdname regression_methods
#' @export
model.frame.parvi <- function(formula, ...) {
  data <- list(...)[["data"]]
  new_model_frame(check_regression(formula, "formula"), data, response = TRUE)
}

#' @rdname regression_methods
#' @export
model.matrix.parvi <- function(object, ...) {
  design_matrix(object, new_model_frame(check_regression(object), list(...)[["data"]]))
}

#' @rdname regression_methods
#' @export
weights.parvi <- function(object, ...) {
  weights <- read_response(check_regression(object))$weights
  pad_rows(object, setNames(weights, row.names(object$model)))
}

#' @rdname regression_methods
#' @export
sigma.parvi <- function(object, ...) {
  if (check_regression(object)$family$family == "gaussian") mean(noise_draws(object)) else 1
}

#' @rdname regression_methods
#' @export
deviance.parvi <- function(object, ...) sum(residuals(object)^2, na.rm = TRUE)

#' @export
logLik.parvi <- function(object, ...) refuse_likelihood_tests()

#' @export
anova.parvi <- function(object, ...) refuse_likelihood_tests()

refuse_likelihood_tests <- function() {
  abort(
    "A parvi fit has no maximised likelihood. Compare models by `loo::loo()` or `parvi_score()`."
  )
}

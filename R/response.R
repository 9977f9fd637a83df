glm_links <- list(
  binomial = c("logit", "probit", "cloglog"), poisson = "log", gaussian = "identity"
)

# Only the names are kept: a family's closures would swell a saved fit.
check_family <- function(family) {
  if (is.character(family)) {
    family <- get(check_choice(family, names(glm_links), "family"), asNamespace("stats"))
  }
  if (is.function(family)) family <- tryCatch(family(), error = function(error) family)
  check_class(family, "family", "family", "a family such as `binomial()`")
  if (!family$link %in% glm_links[[family$family]]) {
    abort(
      "`family` is %s with the %s link. parvi fits %s.", family$family, family$link,
      "binomial (logit, probit, cloglog), poisson (log) and gaussian (identity)"
    )
  }
  unclass(family)[c("family", "link")]
}

#' The response as numbers, with its weights and offset
#' @param fit (`parvi`) A regression, fitted or not.
#' @param frame (`data.frame`) A model frame with the response. In new data it may be `NA`.
#' @return A list of `y`; the `weights` of the likelihood, which include the binomial `trials`; the
#'   `offset`; and, for classes, their `levels`.
#' @noRd
read_response <- function(fit, frame = NULL) {
  fitting <- is.null(frame)
  frame <- frame %||% check_has_rows(fit)$model
  family <- fit$family$family
  y <- frame[[1]]
  name <- names(frame)[1]
  refuse_unless <- function(values, good, column, expected) {
    refuse_values(
      values, if (fitting) !good | is.na(good) else !good & !is.na(values), column, expected
    )
  }
  weights <- model.weights(frame) %||% rep(1, nrow(frame))
  if (!is.numeric(weights) || NCOL(weights) > 1) refuse("weights", "a numeric vector", weights)
  refuse_unless(
    weights, weights >= 0 & weights < Inf, argument_label(fit, "weights"), "finite and not negative"
  )
  offset <- model.offset(frame)
  refuse_unless(offset, is.finite(offset), argument_label(fit, "offset"), "finite")

  levels <- NULL
  if (family == "binomial" && NCOL(y) == 1 && (!is.numeric(y) || is.character(fit$levels))) {
    levels <- fit$levels %||% response_levels(y, name)
    refuse_unless(y, y %in% levels, name, "one of the fit's two classes")
    y <- match(y, levels) - 1
  }
  if (is.logical(y)) y <- y + 0
  if (!is.numeric(y) || NCOL(y) > 1 + (family == "binomial")) refuse_response(y, name)
  refuse_unless(y, is.finite(y), name, "finite")
  if (family != "gaussian") {
    refuse_unless(y, y >= 0, name, sprintf("zero or more for `family = %s()`", family))
  }
  trials <- 1
  if (NCOL(y) == 2) {
    trials <- unname(rowSums(y))
    weights <- weights * trials
    y <- ifelse(trials > 0, y[, 1] / trials, 0)
  } else if (family == "binomial") {
    refuse_unless(y, y <= 1, name, "binary or a proportion for `family = binomial()`")
    if (has_proportions(fit)) trials <- weights
  }
  list(
    y = as.double(y), weights = as.double(weights), trials = trials, offset = offset,
    levels = levels
  )
}

refuse_response <- function(y, name) {
  if (is.character(y) || is.factor(y)) refuse_values(dQuote(y, FALSE), TRUE, name, "numeric")
  refuse(name, "a numeric response", y)
}

response_levels <- function(y, name) {
  levels <- if (is.logical(y)) c(FALSE, TRUE) else levels(as.factor(y))
  if (length(levels) > 2) {
    abort("`%s` must have two classes, but has: %s.", name, toString(levels, width = 60))
  }
  if (length(levels) == 2) {
    return(levels)
  }
  # As in glm(), a lone class is failure; unless its name says otherwise.
  both <- c(levels, paste("not", levels))
  if (tolower(levels) %in% c("1", "true", "yes", "success")) rev(both) else both
}

# Proportions take their trials from `weights`. A 0/1 response with weights stays binary.
has_proportions <- function(fit) {
  fit$family$family == "binomial" && (fit$shares$proportions %||% are_proportions(fit$model[[1]]))
}

are_proportions <- function(y) is.numeric(y) && NCOL(y) == 1 && any(y > 0 & y < 1, na.rm = TRUE)

argument_label <- function(fit, argument) {
  given <- fit$call[[argument]]
  if (is.language(given)) paste(argument, "=", deparse1(given)) else argument
}

# Settles the contrasts, the classes and the count of rows, and remarks on what is probably not
# meant.
review_rows <- function(fit) {
  fit$contrasts <- resolve_contrasts(fit)
  response <- read_response(fit)
  name <- names(fit$model)[1]
  if (!any(response$weights > 0)) abort("No rows are left to fit: every weight is zero.")
  if (identical(response$levels[2], paste("not", response$levels[1])) && !any(response$y == 1)) {
    inform(
      "`%s` has the one class \"%s\", which counts as failure. To choose, code it as 0 or 1.",
      name, response$levels[1]
    )
  }
  if (fit$family$family == "poisson" && any(abs(response$y - round(response$y)) > 1e-7)) {
    warn(
      "`%s` has values that are not whole counts. For rates, model the counts with an offset.", name
    )
  }
  if (has_proportions(fit) && is.null(model.weights(fit$model))) {
    warn("`%s` holds proportions, so each row counts as one trial. Give trials as `weights`.", name)
  }
  fit[c("levels", "nobs")] <- list(response$levels, sum(response$weights > 0))
  fit
}

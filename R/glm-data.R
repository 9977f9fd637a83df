glm_links <- list(
  binomial = c("logit", "probit", "cloglog"), poisson = "log", gaussian = "identity"
)

# Only the names are kept: a family's closures would swell a saved fit.
check_family <- function(family) {
  if (is.character(family)) {
    family <- get(check_choice(family, names(glm_links), "family"), asNamespace("stats"))
  }
  if (is.function(family)) family <- family()
  check_class(family, "family", "family", "a family such as `binomial()`")
  if (!family$link %in% glm_links[[family$family]]) {
    abort(
      "`family` is %s with the %s link. parvi fits %s.", family$family, family$link,
      "binomial (logit, probit, cloglog), poisson (log) and gaussian (identity)"
    )
  }
  unclass(family)[c("family", "link")]
}

refuse_values <- function(values, bad, column, expected) {
  if (any(bad)) abort("`%s` must be %s, but has the value %s.", column, expected, values[bad][1])
}

#' The response as numbers, with its weights and offset
#' @param frame (`data.frame`) The model frame.
#' @param family (`character(1)`) The family's name.
#' @return A list of `y`, `weights`, `offset` and, for classes, their `levels`.
#' @noRd
glm_response <- function(frame, family) {
  y <- frame[[1]]
  name <- names(frame)[1]
  weights <- model.weights(frame) %||% rep(1, nrow(frame))
  refuse_values(weights, !is.finite(weights) | weights < 0, "weights", "finite and not negative")
  offset <- model.offset(frame)
  refuse_values(offset, !is.finite(offset), "offset", "finite")
  levels <- NULL
  if (family == "binomial" && !is.numeric(y)) {
    levels <- if (is.logical(y)) c(FALSE, TRUE) else levels(as.factor(y))
    if (length(levels) != 2) {
      abort("`%s` must have two classes, but has: %s.", name, toString(levels, width = 60))
    }
    y <- as.double(y == levels[2])
  }
  if (!is.numeric(y) || NCOL(y) > 1 + (family == "binomial")) refuse(name, "a numeric response", y)
  refuse_values(y, !is.finite(y), name, "finite")
  if (family != "gaussian") refuse_values(y, y < 0, name, "zero or more")
  if (NCOL(y) == 2) {
    trials <- rowSums(y)
    weights <- weights * trials
    y <- ifelse(trials > 0, y[, 1] / trials, 0)
  }
  if (family == "binomial") refuse_values(y, y > 1, name, "binary or a proportion")
  if (!any(weights > 0)) abort("No rows are left to fit: every weight is zero.")
  list(y = as.double(y), weights = as.double(weights), offset = offset, levels = levels)
}

# As in glm(), unused levels go; but a two-class response keeps both, so that success stays success.
drop_unused_levels <- function(frame) {
  for (k in which(vapply(frame, is.factor, NA))) {
    unused <- any(tabulate(frame[[k]], nlevels(frame[[k]])) == 0)
    if (unused && (k > 1 || nlevels(frame[[k]]) > 2)) frame[[k]] <- droplevels(frame[[k]])
  }
  frame
}

# A saved fit keeps, of the caller's local objects, only those that the formula needs.
trim_environment <- function(terms, needed) {
  top <- topenv(environment(terms))
  kept <- new.env(parent = top)
  for (name in needed) {
    value <- get0(name, environment(terms))
    if (!identical(value, get0(name, top))) assign(name, value, envir = kept)
  }
  environment(terms) <- kept
  terms
}

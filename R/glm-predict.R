#' Predictions from a regression
#'
#' Rows go through in chunks, so memory does not grow with rows times particles unless `draws` is
#' `TRUE`. A row with a missing predictor gives `NA`.
#'
#' @param object (`parvi_glm`) A fit.
#' @param newdata (`data.frame` or `NULL`) New rows; by default those of the fit.
#' @param type (`character(1)`) The posterior mean of the linear predictor (`"link"`) or of the
#'   expected `"response"`, which is the mean of the probabilities and not the probability at the
#'   mean; or the more probable `"class"`.
#' @param interval (`character(1)`) `"credible"` adds a central interval for that quantity.
#' @param level (`numeric(1)`) The interval's probability.
#' @param draws (`logical(1)`) Return the value at every particle.
#' @param ... Not used.
#' @return A vector; with an interval, a matrix with columns `fit`, `lwr` and `upr`; with `draws`, a
#'   matrix of particles by rows.
#' @examples
#' fit <- parvi_glm(am ~ wt, data = mtcars)
#' predict(fit, data.frame(wt = 2:4), type = "response", interval = "credible")
#' @export
predict.parvi_glm <- function(object, newdata = NULL, type = c("link", "response", "class"),
                              interval = c("none", "credible"), level = 0.95, draws = FALSE, ...) {
  type <- check_choice(type, c("link", "response", "class"), "type")
  bands <- check_choice(interval, c("none", "credible"), "interval") == "credible"
  draws <- check_flag(draws, "draws")
  tails <- interval_probabilities(level)
  if (type == "class" && (bands || draws || object$family$family != "binomial")) {
    abort("`type = \"class\"` needs the binomial family, and has no interval or draws.")
  }
  frame <- if (is.null(newdata)) object$model else new_model_frame(object, newdata)
  x <- model.matrix(delete.response(object$terms), frame, object$contrasts)
  beta <- as.matrix(object)[, seq_len(ncol(x)), drop = FALSE]
  if (type == "link" && !bands && !draws) beta <- t(colMeans(beta))
  inverse <- make.link(if (type == "link") "identity" else object$family$link)$linkinv
  result <- summarise_rows(x, model.offset(frame), beta, inverse, draws, if (bands) tails)
  if (is.null(newdata)) result <- napredict(object$na.action, result)
  shape_prediction(result, type, draws, object$levels)
}

summarise_rows <- function(x, offset, beta, inverse, draws, tails) {
  labels <- if (!draws) c("fit", if (!is.null(tails)) c("lwr", "upr"))
  width <- if (draws) nrow(beta) else length(labels)
  result <- matrix(NA_real_, nrow(x), width, dimnames = list(rownames(x), labels))
  offset <- offset %||% numeric(nrow(x))
  known <- which(!is.na(rowSums(x) + offset))
  for (rows in split(known, as.integer(seq_along(known) * (nrow(beta) / 5e5)))) {
    values <- inverse(tcrossprod(unname(x[rows, , drop = FALSE]), beta) + offset[rows])
    limits <- if (!draws && !is.null(tails)) t(apply(values, 1, quantile, tails, names = FALSE))
    result[rows, ] <- if (draws) values else cbind(rowMeans(values), limits)
  }
  result
}

shape_prediction <- function(result, type, draws, levels) {
  if (draws) {
    return(t(result))
  }
  if (ncol(result) > 1) {
    return(result)
  }
  values <- setNames(result[, 1], rownames(result))
  if (type == "class") factor(values > 0.5, c(FALSE, TRUE), levels %||% 0:1) else values
}

new_model_frame <- function(fit, newdata) {
  if (!is.list(newdata)) refuse("newdata", "a data frame", newdata)
  absent <- setdiff(fit$columns, names(newdata))
  if (length(absent)) abort("`newdata` has no column `%s`.", absent[1])
  frame <- eval(as.call(list(
    quote(model.frame), quote(delete.response(fit$terms)), quote(newdata),
    offset = fit$call$offset, na.action = na.pass
  )))
  for (name in intersect(names(frame), names(fit$model))) {
    frame[[name]] <- match_column(frame[[name]], fit$model[[name]], fit$xlevels[[name]], name)
  }
  frame
}

match_column <- function(values, original, levels, name) {
  given <- !is.na(values)
  if (!is.null(levels)) {
    refuse_values(values, given & !values %in% levels, name, "one of the fit's levels")
    return(factor(values, levels))
  }
  if (is.numeric(original) && !is.numeric(values)) {
    refuse_values(dQuote(values, FALSE), given, name, "numeric")
    return(rep(NA_real_, length(values)))
  }
  if (is.logical(original) && !is.logical(values)) refuse_values(values, given, name, "logical")
  refuse_values(values, is.infinite(values), name, "finite")
  values
}

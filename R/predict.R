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
#' @param interval (`character(1)`) `"credible"` adds a central interval for that quantity. For new
#'   observations, see `predictive_interval()` in [parvi_ecosystem].
#' @param level (`numeric(1)`) The interval's probability.
#' @param draws (`logical(1)`) Return the value at every particle.
#' @param se.fit (`logical(1)`) Also return the posterior standard deviations.
#' @param ... Not used.
#' @return A vector; with an interval, a matrix with columns `fit`, `lwr` and `upr`; with `draws`, a
#'   matrix of particles by rows. With `se.fit`, a list of that `fit` and `se.fit`.
#' @examples
#' fit <- parvi_glm(am ~ wt, data = mtcars)
#' predict(fit, data.frame(wt = 2:4), type = "response", interval = "credible")
#' @export
predict.parvi_glm <- function(object, newdata = NULL, type = c("link", "response", "class"),
                              interval = c("none", "credible"), level = 0.95, draws = FALSE,
                              se.fit = FALSE, ...) {
  object <- check_fit(object, "object")
  warn_unused(..., known = "na.action")
  type <- check_choice(type, c("link", "response", "class"), "type")
  if (identical(interval, "prediction")) {
    abort("For an `interval` for new observations, use `rstantools::predictive_interval()`.")
  }
  if (identical(interval, "confidence")) interval <- "credible"
  bands <- check_choice(interval, c("none", "credible"), "interval") == "credible"
  more <- c(bands, check_flag(draws, "draws"), check_flag(se.fit, "se.fit"))
  tail <- interval_probabilities(level)[1]
  if (type == "class" && (any(more) || object$family$family != "binomial")) {
    abort("`type = \"class\"` needs the binomial family, and has no interval or draws.")
  }
  frame <- new_model_frame(object, newdata)
  if (draws) {
    return(t(pad_rows(object, t(row_draws(object, frame, type == "response")), newdata)))
  }
  link <- if (type == "link") "identity" else object$family$link
  beta <- glm_coefficients(object)
  if (link == "identity" && !any(more)) beta <- t(colMeans(beta))
  session <- new_session(object$control$threads)
  blocks <- for_design_blocks(object, frame, width = ncol(beta), function(x, offset, rows) {
    block <- call_c("predict", session,
      x = x, beta = beta, offset = offset, link = link, tail = if (bands) tail, sd = se.fit
    )
    cbind(block$mean, block$limits, block$sd)
  })
  result <- shape_prediction(object, blocks, frame, newdata, bands, se.fit)
  if (type == "class") factor(result > 0.5, c(FALSE, TRUE), object$levels %||% 0:1) else result
}

glm_coefficients <- function(fit) {
  draws <- as.matrix(fit)
  draws[, seq_len(ncol(draws) - (fit$family$family == "gaussian")), drop = FALSE]
}

# With na.exclude, results for the fit's own rows get the dropped rows back.
pad_rows <- function(fit, result, newdata = NULL) {
  if (is.null(newdata)) napredict(fit$na.action, result) else result
}

# `blocks` hold the mean, then any limits, then any standard deviation.
shape_prediction <- function(fit, blocks, frame, newdata, bands, se_fit) {
  labels <- c("fit", if (bands) c("lwr", "upr"), if (se_fit) "se.fit")
  result <- do.call(rbind, c(list(matrix(0, 0, length(labels))), blocks))
  if (anyNA(result)) result[is.na(result)] <- NA
  dimnames(result) <- list(row.names(frame), labels)
  result <- pad_rows(fit, result, newdata)
  column <- function(name) setNames(result[, name], rownames(result))
  estimate <- if (bands) result[, 1:3, drop = FALSE] else column("fit")
  if (se_fit) list(fit = estimate, se.fit = column("se.fit")) else estimate
}

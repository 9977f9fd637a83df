#' How well a regression predicts
#'
#' @param fit (`parvi`) A fit from [parvi_glm()] or [parvi_bnn()].
#' @param newdata (`data.frame` or `NULL`) Rows with their response; by default those of the fit.
#'   Incomplete rows are left out.
#' @return A named vector. `rmse` is the root mean square error of the expected response. `log_lik`
#'   is the mean over rows of the log of the likelihood averaged over the particles. For the
#'   binomial family, `accuracy` is the share of the trials in which the more probable class came
#'   true. `rmse` and `accuracy` weigh the rows as the fit does.
#' @seealso [monitors], to follow these during a fit.
#' @examples
#' parvi_score(parvi_glm(am ~ wt, data = mtcars[1:24, ]), mtcars[25:32, ])
#' @export
parvi_score <- function(fit, newdata = NULL) {
  fit <- check_regression(fit, "fit")
  kinds <- c("rmse", "log_lik", if (fit$family$family == "binomial") "accuracy")
  vapply(kinds, function(kind) score_function(kind, fit, newdata)(fit$particles), 0)
}

#' A regression's score on some rows, as a function of the particles
#' @param kind (`character(1)`) `"accuracy"`, `"log_lik"` or `"rmse"`; see [monitors].
#' @param fit (`parvi`) A regression, which need not have particles yet.
#' @param newdata (`data.frame` or `NULL`) The rows.
#' @noRd
score_function <- function(kind, fit, newdata) {
  if (is.null(fit[["terms"]])) abort("`monitor_%s()` needs a regression.", kind)
  if (kind == "accuracy" && fit$family$family != "binomial") {
    abort("`monitor_accuracy()` needs the binomial family.")
  }
  frame <- new_model_frame(fit, newdata, response = TRUE)
  frame <- frame_rows(frame, which(complete.cases(frame)))
  if (nrow(frame) == 0) abort("`newdata` has no complete rows.")
  blocks <- for_design_blocks(fit, frame, width = 1000, function(x, offset, rows) {
    list(x = x, offset = offset, response = read_response(fit, frame_rows(frame, rows)))
  })
  function(particles) {
    fit$particles <- particles
    sums <- rowSums(vapply(blocks, block_score, c(0, 0), kind = kind, fit = fit))
    if (kind == "rmse") sqrt(sums[1] / sums[2]) else sums[1] / sums[2]
  }
}

# A total, and what to divide it by.
block_score <- function(block, kind, fit) {
  y <- block$response$y
  weights <- block$response$weights
  binary <- fit$family$family == "binomial" && all(weights == 1 & y %in% 0:1)
  if (kind != "log_lik" || binary) mean <- colMeans(block_draws(fit, block$x, block$offset, TRUE))
  if (kind != "log_lik") {
    errors <- if (kind == "rmse") (y - mean)^2 else ifelse(mean > 0.5, y, 1 - y)
    return(c(sum(weights * errors), sum(weights)))
  }
  # The mean probability is the quick way, until it rounds to 0 or 1.
  if (binary && min(1 - abs(y - mean)) > 1e-6) {
    return(c(sum(log1p(-abs(y - mean))), length(y)))
  }
  eta <- block_draws(fit, block$x, block$offset, FALSE)
  c(sum(log_mean_exp(pointwise_log_lik(fit, eta, block$response))), sum(weights > 0))
}

log_mean_exp <- function(logs) {
  top <- pmax(logs[cbind(max.col(t(logs), "first"), seq_len(ncol(logs)))], -1e300)
  top + log(colMeans(exp(centre_columns(logs, top))))
}

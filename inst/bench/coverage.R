# Coverage of 90% intervals over logistic data sets drawn from the prior, which is 90% for an exact
# posterior. Usage: Rscript coverage.R [data sets]
library(parvi)
repeats <- as.integer(c(commandArgs(TRUE), 1000)[1])
prior <- prior_normal(0, 1)
set.seed(1)
for (dim in c(3, 10, 30)) {
  covered <- replicate(repeats, {
    x <- matrix(rnorm(200 * (dim - 1), sd = 0.5), 200)
    truth <- rnorm(dim)
    data <- data.frame(y = rbinom(200, 1, plogis(cbind(1, x) %*% truth)), x)
    fit <- parvi_glm(y ~ ., data = data, prior = prior, prior_intercept = prior)
    limits <- apply(as.matrix(fit), 2, quantile, c(0.05, 0.95))
    mean(limits[1, ] < truth & truth < limits[2, ])
  })
  cat(sprintf(
    "%2d coefficients: %.1f%% (standard error %.1f)\n",
    dim, 100 * mean(covered), 100 * sd(covered) / sqrt(repeats)
  ))
}

# Default regressions against long runs of Metropolis-adjusted HMC, written here in plain R.
# Errors are the worst over the parameters, in reference standard deviations.
library(parvi)

log_likelihoods <- list(
  logit = function(eta, y) list(plogis((2 * y - 1) * eta, log.p = TRUE), y - plogis(eta)),
  probit = function(eta, y) {
    value <- pnorm((2 * y - 1) * eta, log.p = TRUE)
    list(value, (2 * y - 1) * exp(dnorm(eta, log = TRUE) - value))
  },
  cloglog = function(eta, y) {
    hazard <- exp(pmin(pmax(eta, -300), 300))
    list(
      y * log(-expm1(-hazard)) - (1 - y) * hazard, y * hazard / expm1(hazard) - (1 - y) * hazard
    )
  },
  log = function(eta, y) list(y * eta - exp(eta), y - exp(eta))
)

# Chains are columns. Sigma, the last row for the identity link, is on the log scale.
log_posterior <- function(x, y, link, df, scale) {
  function(theta) {
    beta <- theta[seq_len(ncol(x)), , drop = FALSE]
    eta <- x %*% beta
    prior <- colSums(dt(beta / scale, df, log = TRUE))
    pull <- if (is.finite(df)) -(df + 1) * beta / (df * scale^2 + beta^2) else -beta / scale^2
    if (link != "identity") {
      rows <- log_likelihoods[[link]](eta, y)
      return(list(value = colSums(rows[[1]]) + prior, slope = crossprod(x, rows[[2]]) + pull))
    }
    sigma <- exp(theta[nrow(theta), ])
    misfit <- colSums((y - eta)^2) / sigma^2
    rate <- 1 / sqrt(mean((y - mean(y))^2))
    list(
      value = prior - (length(y) - 1) * log(sigma) - misfit / 2 - rate * sigma,
      slope = rbind(
        sweep(crossprod(x, y - eta), 2, sigma^2, "/") + pull, misfit - length(y) + 1 - rate * sigma
      )
    )
  }
}

# The pilot draws only place and scale the chains, which does not change what they converge to.
exact_draws <- function(density, pilot, chains = 100, kept = 600, warm_up = 100) {
  root <- t(chol(cov(pilot)))
  theta <- t(pilot[seq_len(chains), , drop = FALSE])
  now <- density(theta)
  step <- 0.3
  draws <- vector("list", kept)
  for (iteration in seq_len(warm_up + kept)) {
    size <- rep(step * runif(chains, 0.3, 1.3), each = nrow(theta))
    momentum <- matrix(rnorm(length(theta)), nrow(theta))
    energy <- colSums(momentum^2) / 2 - now$value
    trial <- theta
    new <- now
    for (leap in seq_len(min(ceiling(2 / step), 40))) {
      momentum <- momentum + size / 2 * crossprod(root, new$slope)
      trial <- trial + size * root %*% momentum
      new <- density(trial)
      momentum <- momentum + size / 2 * crossprod(root, new$slope)
    }
    taken <- which(log(runif(chains)) < energy - colSums(momentum^2) / 2 + new$value)
    theta[, taken] <- trial[, taken]
    now$value[taken] <- new$value[taken]
    now$slope[, taken] <- new$slope[, taken]
    if (iteration <= warm_up) step <- min(step * exp(length(taken) / chains - 0.9), 0.7)
    if (iteration > warm_up) draws[[iteration - warm_up]] <- t(theta)
  }
  do.call(rbind, draws)
}

set.seed(1)
pima <- data.frame(y = +(MASS::Pima.tr$type == "Yes"), MASS::Pima.tr[1:7])
scaled <- function(y, x) data.frame(y = y, scale(x))
noise <- function(rows, columns) matrix(rnorm(rows * columns), rows)
case <- function(data, family = binomial(), scale = 2.5, df = Inf) mget(names(formals(case)))
cases <- list(
  "logit, raw scales" = case(pima, scale = 10),
  "probit" = case(scaled(pima$y, pima[-1]), binomial("probit")),
  "cloglog" = case(scaled(pima$y, pima[-1]), binomial("cloglog")),
  "cloglog, 32 rows" = case(scaled(mtcars$am, mtcars[c("wt", "hp")]), binomial("cloglog")),
  "probit, separated" = case(scaled(rep(0:1, each = 50), iris[1:100, 3:4]), binomial("probit")),
  "logit, Student t prior" = case(scaled(mtcars$vs, mtcars[c("wt", "hp", "qsec")]), df = 7),
  "logit, 3 events in 300" = case(scaled(rep(1:0, c(3, 297)), noise(300, 3))),
  "logit, no events" = case(scaled(0, noise(40, 2))),
  "logit, duplicate and zero columns" = case(
    with(scaled(pima$y, pima[3]), data.frame(y, glu, glu, 0))
  ),
  "logit, 20 rows x 40" = case(scaled(rep(0:1, 10), noise(20, 40)), scale = 1),
  "poisson" = case(data.frame(y = warpbreaks$breaks, warpbreaks[2:3]), poisson()),
  "poisson, a level of zeros" = case(
    data.frame(y = c(0, 0, 0, 0, 1, 4, 2, 0), g = gl(2, 4)), poisson()
  ),
  "gaussian, raw scales" = case(data.frame(y = mtcars$mpg, mtcars[-1]), gaussian(), 20),
  "gaussian, 8 rows" = case(data.frame(y = cars$dist, x = cars$speed)[1:8 * 6, ], gaussian(), 50),
  "gaussian, 15 rows x 20" = case(scaled(rnorm(15, sd = 3), noise(15, 20)), gaussian(), 0.3)
)

summarise <- function(x) rbind(colMeans(x), apply(x, 2, sd), apply(x, 2, quantile, c(0.05, 0.95)))
results <- t(sapply(cases, function(case) {
  prior <- with(case, if (is.finite(df)) prior_student_t(df, 0, scale) else prior_normal(0, scale))
  seconds <- system.time(fits <- replicate(3, simplify = FALSE, {
    parvi_glm(y ~ ., case$data, case$family, prior = prior, prior_intercept = prior)
  }))[["elapsed"]] / 3
  on_sigma <- function(x, change) {
    if (case$family$link == "identity") x[, ncol(x)] <- change(x[, ncol(x)])
    x
  }
  density <- with(case, log_posterior(model.matrix(y ~ ., data), data$y, family$link, df, scale))
  truth <- summarise(on_sigma(exact_draws(density, on_sigma(as.matrix(fits[[1]]), log)), exp))
  errors <- sapply(fits, function(fit) {
    gaps <- abs(summarise(as.matrix(fit)) - truth) / rep(truth[2, ], each = 4)
    c(mean = max(gaps[1, ]), sd = max(gaps[2, ]), quantile = max(gaps[3:4, ]))
  })
  c(apply(errors, 1, median), seconds = seconds, refined = !is.null(fits[[1]]$refinement))
}))
print(round(results, 3))

# Default regressions against long runs of Metropolis-adjusted HMC.
source(system.file("bench", "common.R", package = "parvi"))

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
  exact <- on_sigma(exact_draws(density, on_sigma(as.matrix(fits[[1]]), log)), exp)
  errors <- sapply(fits, function(fit) posterior_error(as.matrix(fit), exact))
  c(apply(errors, 1, median), seconds = seconds, refined = !is.null(fits[[1]]$refinement))
}))
print(round(results, 3))

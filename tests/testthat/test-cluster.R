skip_on_cran()

new_cluster <- function() parallel::makeCluster(2)

seeded <- function(code) {
  set.seed(1)
  code
}

rows <- simulated_rows(301)
rows$x[7] <- NA
rows <- rows[order(rows$g), ]
cluster <- new_cluster()

test_that("a closure's particles are shared out, with the objects that it names", {
  assign("parvi_test_centre", c(1, 2), globalenv())
  on.exit(rm("parvi_test_centre", envir = globalenv()))
  density <- eval(quote(function(p) -sum((p - parvi_test_centre)^2) / 2), globalenv())
  fit <- function(...) {
    seeded(parvi(density, start = c(a = 1, b = 1), lower = c(a = -9), n_particles = 201, ...))
  }
  expect_equal(as.matrix(fit(cluster = cluster)), as.matrix(fit()))
  expect_equal(
    as.matrix(seeded(parvi(standard_normal(3), n_particles = 200, cluster = cluster))),
    as.matrix(seeded(parvi(standard_normal(3), n_particles = 200)))
  )
})

test_that("particles travel by file or by socket alike, and no file is left", {
  link <- open_link(cluster)
  on.exit(close_link(link))
  expect_false(anyNA(link$files))
  link$files[2] <- NA
  target <- spread_particles(link, standard_normal(3))
  x <- matrix(1:12 / 4, 4)
  expect_equal(target$spec$ask(x, TRUE, FALSE)$gradient, x, ignore_attr = TRUE)
  expect_length(list.files(tempdir(), link$key), 0)
})

test_that("a worker's error names the particle, and leaves the cluster usable", {
  fussy <- target_density(function(p) if (p[["a"]] > 8) stop("too far") else -p^2, start = c(a = 0))
  expect_error(
    parvi(fussy, init = c(1:4 / 4, 9, 0), control = parvi_control_paper(), cluster = cluster),
    "particle 5 \\(a = 9\\): too far"
  )
  expect_identical(
    parallel::clusterEvalQ(cluster, length(parvi:::package_state$held)), list(0L, 0L)
  )
})

test_that("sent or loaded rows give the local fit to rounding", {
  load <- function(worker, workers) {
    share <- rows[cut(seq_len(nrow(rows)), workers, labels = FALSE) == worker, ]
    transform(share, g = as.character(g))
  }
  models <- list(
    list(y ~ x + g, binomial()), list(cbind(k, w - k) ~ 0 + x + z, binomial("probit")),
    list(count ~ log(z) + factor(w) + offset(o), poisson()), list(level ~ x * g, gaussian())
  )
  for (model in models) {
    fit <- function(data, ...) {
      seeded(parvi_glm(model[[1]], data, model[[2]], weights = w - 1, subset = z < 4, ...))
    }
    local <- fit(rows)
    expect_equal(as.matrix(fit(rows, cluster = cluster)), as.matrix(local), tolerance = 1e-7)
    loaded <- fit(load, cluster = cluster)
    expect_equal(as.matrix(loaded), as.matrix(local), tolerance = 1e-7)
    expect_equal(predict(loaded, rows, "response"), predict(local, rows, "response"))
    expect_identical(parvi:::fit_heading(loaded), parvi:::fit_heading(local))
  }
  expect_equal(
    as.matrix(parvi_continue(loaded, 2, cluster = cluster)), as.matrix(parvi_continue(local, 2)),
    tolerance = 1e-7
  )
  expect_error(fitted(loaded), "stayed on the workers")
  expect_error(parvi_continue(loaded), "`cluster`")
  expect_error(
    parvi_glm(y ~ poly(z, 2), load, cluster = cluster), "`poly\\(z, 2\\)` depends on all"
  )
  expect_error(
    parvi_glm(y ~ x, function(k) stop("no file"), cluster = cluster), "worker 1: no file"
  )
  expect_error(
    parvi_glm(
      y ~ x, rows, control = parvi_control(batch_size = 9), cluster = cluster
    ), "`batch_size`"
  )
})

test_that("classes that no one worker sees are joined up", {
  load <- function(worker) data.frame(y = rep(c("yes", "no")[worker], c(30, 10)[worker]))
  fit <- parvi_glm(y ~ 1, load, cluster = cluster)
  expect_output(print(fit), "40 rows; success is \"yes\"")
  expect_equal(predict(fit, data.frame(row = 1), "response")[[1]], 0.75, tolerance = 0.02)
})

test_that("levels whose order cannot be known are refused", {
  load <- function(worker) {
    levels <- list(c("low", "mid"), c("mid", "high"))[[worker]]
    data.frame(y = c(0, 1, 1, 0), g = factor(levels, levels), x = 1:4 * worker)
  }
  expect_error(parvi_glm(y ~ g, load, cluster = cluster), "disagree on the levels of `g`")
  expect_error(parvi_glm(y ~ cut(x, 2), load, cluster = cluster), "depends on all the rows")
  binned <- function(worker) transform(load(worker), bin = cut(x, 2))
  expect_error(parvi_glm(y ~ bin, binned, cluster = cluster), "disagree on the levels")
})

test_that("no term that depends on other workers' rows gets through", {
  data <- simulated_rows(100)
  load <- function(worker) data[(worker - 1) * 50 + 1:50, ]
  formulas <- list(
    y ~ cut(x, 3, labels = FALSE), y ~ base::scale(x), y ~ I(x - mean(x)), y ~ poly(x, 2)[, 1],
    y ~ rank(x), I(x > median(x)) ~ z
  )
  for (formula in formulas) {
    expect_error(parvi_glm(formula, load, cluster = cluster), "depends on all the rows")
  }
})

test_that("a start with indefinite curvature still matches the local fit", {
  fit <- function(...) as.matrix(parvi_glm(mpg ~ wt, mtcars, gaussian(), seed = 1, ...))
  expect_equal(fit(cluster = cluster), fit(), tolerance = 1e-7)
  # A Student t prior rules out the closed form, so that Newton's method looks for the mode.
  searched <- function(...) {
    fit(prior = prior_student_t(7, 0, 20), control = parvi_control(check = FALSE), ...)
  }
  expect_equal(searched(cluster = cluster), searched(), tolerance = 1e-7)
})

test_that("what a worker lacks, or has otherwise, is reported at once", {
  assign("parvi_test_centre", 1, globalenv())
  on.exit(rm("parvi_test_centre", envir = globalenv()))
  density <- function(p) -(p - get("parvi_test_centre", globalenv()))^2
  expect_error(parvi(density, start = 0, cluster = cluster), "worker 1.*clusterExport")
  parallel::clusterEvalQ(cluster, parvi_test_centre <- 2)
  expect_error(parvi(density, start = 0, cluster = cluster), "differs on worker 1")
})

test_that("parallelly's and mirai's clusters work", {
  skip_if_not_installed("parallelly")
  skip_if_not_installed("mirai")
  fit <- function(...) as.matrix(parvi_glm(y ~ x, rows, seed = 1, ...))
  for (other in list(parallelly::makeClusterPSOCK(2), mirai::make_cluster(2))) {
    expect_equal(fit(cluster = other), fit())
    parallel::stopCluster(other)
  }
})

parallel::stopCluster(cluster)

test_that("a worker that dies gives an error with the last good state", {
  calls <- 0
  here <- Sys.getpid()
  mortal <- by_rows(
    function(x) {
      calls <<- calls + 1
      if (Sys.getpid() != here && calls > 12 && nrow(x) == 11) quit("no")
      -rowSums(x^2) / 2
    }, c(0, 0),
    gradient = function(x) -x
  )
  start <- matrix(rnorm(42), 21)
  control <- parvi_control_paper(bandwidth = 0.4, max_iter = 30, tol = 0)
  doomed <- new_cluster()
  on.exit({
    try(parallel::stopCluster(doomed[1]), silent = TRUE)
    close(doomed[[2]]$con)
  })
  error <- expect_error(
    parvi(mortal, init = start, method = "aegd", control = control, cluster = doomed),
    "has died",
    class = "parvi_worker_error"
  )
  done <- max(parvi_trace(error$fit)$iteration)
  expect_gt(done, 2)
  expect_equal(
    as.matrix(parvi_continue(error$fit, 30 - done)), as.matrix(run_paper(mortal, start, "aegd", 30))
  )
  expect_error(parvi(mortal, cluster = doomed), class = "parvi_worker_error")
})

skip_on_cran()

folder <- tempfile("native")
dir.create(folder)
file.copy(system.file("include", "parvi.h", package = "parvi"), folder)
writeLines(c(
  readLines(system.file("examples", "weibull.c", package = "parvi")),
  "PARVI_LOG_DENSITY(broken) { return x[0] > 5 ? NAN : -x[0] * x[0]; }"
), file.path(folder, "weibull.c"))
tools::Rcmd(c("SHLIB", shQuote(file.path(folder, "weibull.c"))), stdout = FALSE, stderr = FALSE)
library <- file.path(folder, paste0("weibull", .Platform$dynlib.ext))

set.seed(1)
time <- pmin(rweibull(300, 1.5, 10), 15)
data <- list(time, time < 15, c(0.1, 0.01))
start <- c(shape = 1, scale = 1)
native <- target_native("weibull", library, data, start, lower = 0)
in_r <- target_density(function(p) {
  sum(
    dweibull(time[time < 15], p[1], p[2], log = TRUE), dexp(p, data[[3]], log = TRUE),
    pweibull(time[time == 15], p[1], p[2], lower.tail = FALSE, log.p = TRUE)
  )
}, start = start, lower = 0)

test_that("the worked example flows as the same density in R does", {
  x <- cbind(runif(45, 1, 2), runif(45, 8, 12))
  flow <- function(target, ...) as.matrix(run_paper(target, x, "blob", ...))
  expect_equal(flow(native), flow(in_r), tolerance = 1e-6)
  expect_identical(flow(native, threads = 1), flow(native, threads = 2))
  no_gradient <- target_native("weibull", library, data, start, lower = 0, gradient = FALSE)
  expect_equal(flow(no_gradient), flow(native), tolerance = 1e-6)
})

test_that("its default fit matches quadrature, and continues in a fresh process", {
  fit <- parvi(native)
  grid <- as.matrix(expand.grid(seq(1, 2.1, 0.02), seq(7.5, 12.5, 0.1)))
  logs <- apply(grid, 1, in_r$spec$log_density)
  exact <- cov.wt(grid, exp(logs - max(logs)), method = "ML")
  expect_lt(max(abs(coef(fit) - exact$center) / sqrt(diag(exact$cov))), 0.06)
  expect_lt(max(abs(sqrt(diag(vcov(fit)) / diag(exact$cov)) - 1)), 0.06)
  fresh <- in_fresh_process(as.matrix(parvi::parvi_continue(input, 2)), fit)
  expect_identical(fresh, as.matrix(parvi_continue(fit, 2)))
})

test_that("a missing library, a wrong name and a NaN are reported", {
  expect_error(target_native("weibull", "no/such.so", data, start), "`library`")
  expect_error(target_native("gamma", library, data, start), "PARVI_LOG_DENSITY\\(gamma\\)")
  expect_error(target_native("weibull", library, list("a"), start), "`data[[1]]`", fixed = TRUE)
  expect_error(target_native("weibull", library, data[1:2], start), "`start`.*NaN")
  expect_error(target_native("broken", library, start = 1), class = "parvi_bad_gradient")
  broken <- target_native("broken", library, start = 1, gradient = FALSE)
  expect_error(run_paper(broken, c(0, 1, 6)), "particle 3.*NaN")
})

test_that("a recompiled library is loaded afresh, and an earlier fit notices", {
  skip_on_os("windows")
  source <- file.path(folder, "shifted.c")
  fit_at <- function(mean) {
    unlink(Sys.glob(file.path(folder, "shifted.*")))
    writeLines(c(
      "#include \"parvi.h\"",
      sprintf("PARVI_LOG_DENSITY(shifted) { return -(x[0] - %d) * (x[0] - %d); }", mean, mean)
    ), source)
    tools::Rcmd(c("SHLIB", shQuote(source)), stdout = FALSE, stderr = FALSE)
    built <- sub("[.]c$", .Platform$dynlib.ext, source)
    parvi(target_native("shifted", built, start = 0, gradient = FALSE))
  }
  fits <- lapply(c(1, 5), fit_at)
  expect_equal(unname(sapply(fits, coef)), c(1, 5), tolerance = 0.01)
  expect_error(log_evidence(fits[[1]]), class = "parvi_density_changed")
})

test_that("its data outlive a move by R", {
  view <- new_view(native, new_session())
  view$target$spec$data <- as_wrapped(view$target$spec$data)
  expected <- evaluate(view, matrix(1, 1, 2))
  move_wrapped(view$target$spec$data)
  expect_identical(evaluate(view, matrix(1, 1, 2)), expected)
})

# The fixtures were written by tools/save-fixtures.R, each with the release that it is named after.
for (path in list.files(test_path("fixtures"), "^format-.*rds$", full.names = TRUE)) {
  test_that(paste("every fit in", basename(path), "opens whole"), {
    cars <- transform(mtcars, gear = factor(gear), am = c("automatic", "manual")[am + 1])
    for (saved in readRDS(path)) {
      fit <- saved$fit
      expect_identical(as.matrix(fit), saved$particles)
      expect_equal(summary(fit)$coefficients, saved$summary)
      expect_output(print(fit), "parvi fit")
      expect_s3_class(parvi_trace(fit), "data.frame")
      continued <- parvi_continue(fit, 3, tol = 0, check = FALSE, refine = FALSE)
      expect_equal(as.matrix(continued), saved$continued, tolerance = 1e-6)
      expect_identical(continued$format_version, parvi:::format_version)
      if (is.null(saved$prediction)) next
      expect_equal(predict(fit, cars, type = "response"), saved$prediction)
      expect_equal(fitted(fit), saved$prediction)
      expect_identical(nobs(fit), 32L)
    }
  })
}

test_that("a fit from the future is refused", {
  fit <- parvi(function(p) -p^2, start = 0)
  expect_error(as.matrix(replace(fit, "format_version", 99)), "newer parvi")
})

test_that("fields that disagree in length are an error", {
  saved <- readRDS(test_path("fixtures", "format-2.rds"))
  fits <- lapply(saved, function(one) check_fit(one$fit))
  shortened <- function(fit, path) `[[<-`(fit, path, fit[[path]][-1])
  for (path in list(c("plan", "order"), c("variables", "wt"), "particles")) {
    expect_error(predict(shortened(fits$glm, path)), "`object` is damaged")
  }
  for (path in list(c("scaling", "x_mean"), c("validation", "noise"), c("readings", "value"))) {
    expect_error(summary(shortened(fits$bnn, path)), sprintf("damaged: its `%s`", path[1]))
  }
  expect_error(parvi_continue(shortened(fits$density, c("plan", "whitening", "centre"))), "damaged")
  fits$glm$plan$order[1] <- fits$glm$plan$order[2]
  expect_error(parvi_continue(fits$glm), "damaged: its `order`")
})

test_that("a fit of format 3 keeps to its own globals, and notices a change in its frame", {
  saved <- readRDS(test_path("fixtures", "format-3.rds"))$density$fit
  wanted <- dgamma(2, 3, log = TRUE)
  density <- quote(function(p) dgamma(p[["rate"]], parvi_test_shape, log = TRUE))
  global <- saved
  global$target$spec$log_density <- eval(quote(function(p) parvi_test_helper(p)), globalenv())
  global$target$spec$globals <- list(
    parvi_test_helper = eval(density, globalenv()), parvi_test_shape = 3
  )
  expect_equal(parvi_evaluate(global, 2)$log_density, wanted)
  assign("parvi_test_shape", 9, globalenv())
  on.exit(rm("parvi_test_shape", envir = globalenv()))
  expect_equal(parvi_evaluate(global, 2)$log_density, wanted)
  expect_equal(parvi_evaluate(parvi_continue(global, 1), 2)$log_density, wanted)

  frame <- list2env(list(parvi_test_shape = 3), parent = globalenv())
  saved$target$spec$log_density <- eval(density, frame)
  expect_equal(parvi_evaluate(saved, 2)$log_density, wanted)
  frame$parvi_test_shape <- 4
  expect_error(log_evidence(saved), class = "parvi_density_changed")
})

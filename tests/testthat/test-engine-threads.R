on_threads <- function(threads, run) {
  old <- options(parvi.threads = threads)
  on.exit(options(old))
  set.seed(1)
  suppressWarnings(run())
}

test_that("work of every kind gives the same bits on one thread and two", {
  set.seed(1)
  rows <- data.frame(matrix(rnorm(3000 * 12), 3000), y = rbinom(3000, 1, 0.4))
  cloud <- matrix(rnorm(3000), 1500)
  flow <- function(...) as.matrix(run_paper(target_star(), cloud, steps = 2, ...))
  work <- list(
    function() flow(interaction = "exact"),
    function() flow(interaction = "grid"),
    function() flow(method = "svgd"),
    function() as.matrix(run_adaptive(target_star(), 12000, max_iter = 6)),
    function() mmd2(cloud, cloud + 1, "imq"),
    function() predict(parvi_glm(y ~ ., rows), rows, "response", "credible"),
    function() as.matrix(parvi_bnn(X1 ~ ., rows, control = parvi_control(max_iter = 3))),
    function() invert(new_session(), mean_cross_product(new_session(), matrix(rnorm(2e5), 500)))
  )
  for (run in work) expect_identical(on_threads(2, run), on_threads(1, run))
})

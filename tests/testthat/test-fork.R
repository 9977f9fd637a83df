skip_on_os("windows")
skip_on_cran()

test_that("a threaded fit, then a fork, does not hang", {
  result <- in_fresh_process({
    run <- function(...) {
      set.seed(1)
      control <- parvi::parvi_control_paper(
        max_iter = 2, tol = 0, interaction = "exact", threads = 2
      )
      as.matrix(parvi::parvi(parvi::target_star(), n_particles = 3000, control = control))
    }
    first <- run()
    vapply(parallel::mclapply(1:2, run, mc.cores = 2), identical, NA, first)
  })
  expect_identical(result, c(TRUE, TRUE))
})

test_that("loading parvi inside a fork takes one thread", {
  threads <- in_fresh_process(unlist(parallel::mclapply(1:2, mc.cores = 2, function(k) {
    parvi::parvi_glm(case ~ age, infert)
    parvi::parvi_hardware()$threads
  })))
  expect_identical(threads, c(1L, 1L))
})

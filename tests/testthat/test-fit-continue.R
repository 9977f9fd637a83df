rows <- simulated_rows(150)

test_that("50 steps and 50 more in a fresh process equal 100, for every method and model", {
  paper <- function(...) parvi_control_paper(bandwidth = 0.1, tol = 0, inner_iter = 3, ...)
  models <- list(
    function(...) parvi(target_star(), n_particles = 20, ..., control = paper(max_iter = steps)),
    function(...) {
      parvi_glm(
        y ~ x, rows, n_particles = 20, ..., control = paper(max_iter = steps, batch_size = 20)
      )
    },
    function(...) {
      control <- parvi_control(max_iter = steps, tol = 0, check = FALSE, batch_size = 50)
      parvi_glm(level ~ x, rows, gaussian(), n_particles = 21, ..., control = control)
    },
    function(...) {
      control <- parvi_control(max_iter = steps, tol = 0, refine = TRUE)
      suppressWarnings(parvi_glm(y ~ x, rows, n_particles = 20, ..., control = control))
    },
    function(...) {
      control <- parvi_control(max_iter = steps, inner_iter = 2)
      parvi_bnn(level ~ x, rows, hidden = 3, n_particles = 4, ..., control = control)
    }
  )
  run_all <- function() {
    unlist(lapply(models, function(model) {
      lapply(all_methods, function(method) {
        set.seed(1)
        model(method = method)
      })
    }), recursive = FALSE)
  }
  steps <- 50
  halves <- run_all()
  steps <- 100
  wholes <- run_all()
  resumed <- in_fresh_process(lapply(input, parvi::parvi_continue, 50), halves)
  for (k in seq_along(wholes)) {
    expect_identical(as.matrix(resumed[[k]]), as.matrix(wholes[[k]]))
    expect_identical(parvi_trace(resumed[[k]])$energy, parvi_trace(wholes[[k]])$energy)
  }
})

stumbling <- function(stumble) {
  calls <- 0
  density <- function(x) {
    if ((calls <<- calls + 1) == 12) stumble()
    -rowSums(x^2) / 2
  }
  by_rows(density, c(0, 0), gradient = function(x) -x, check_gradient = FALSE)
}

test_that("an error or an interrupt leaves a state that carries on exactly", {
  set.seed(2)
  start <- matrix(rnorm(40), 20)
  expect_resumes <- function(fit) {
    done <- max(parvi_trace(fit)$iteration)
    expect_true(done > 0 && done < 30)
    resumed <- parvi_continue(fit, 30 - done, target = standard_normal(2))
    expect_identical(
      as.matrix(resumed), as.matrix(run_paper(standard_normal(2), start, "blob", 30))
    )
  }
  error <- expect_error(run_paper(stumbling(function() stop("oops")), start, "blob", 30), "oops")
  expect_resumes(error$fit)

  skip_on_os("windows")
  interrupt <- function() {
    tools::pskill(Sys.getpid(), tools::SIGINT)
    Sys.sleep(5)
  }
  outcome <- tryCatch(run_paper(stumbling(interrupt), start, "aegd", 30), interrupt = class)
  expect_identical(outcome[1], "interrupt")
  expect_identical(parvi_last_fit()$method, "aegd")
  tryCatch(run_paper(stumbling(interrupt), start, "blob", 30), interrupt = class)
  expect_resumes(parvi_last_fit())
})

test_that("an interrupt reaches compiled loops", {
  skip_on_os("windows")
  signal <- function(x) tools::pskill(Sys.getpid(), tools::SIGINT)
  start <- matrix(rnorm(1000), 500)
  outcome <- tryCatch(
    run_paper(target_star(), start, steps = 1e5, monitor = signal, monitor_every = 1e6),
    interrupt = class
  )
  expect_identical(outcome[1], "interrupt")
  expect_lt(max(parvi_trace(parvi_last_fit())$iteration), 1e5)
})

test_that("a log density's global data go with a fit, and `target` takes their present values", {
  assign("parvi_test_mean", 5, globalenv())
  on.exit(rm("parvi_test_mean", envir = globalenv()))
  density <- eval(quote(function(p) -(p - parvi_test_mean)^2 / 2), globalenv())
  fit <- parvi(density, start = 0, n_particles = 200)
  fresh <- in_fresh_process(as.matrix(parvi::parvi_continue(input, 3, tol = 0)), fit)
  assign("parvi_test_mean", 6, globalenv())
  expect_identical(fresh, as.matrix(expect_silent(parvi_continue(fit, 3, tol = 0))))
  moved <- parvi_continue(fit, target = target_density(density, start = 0))
  assign("parvi_test_mean", 7, globalenv())
  expect_equal(coef(parvi_continue(moved))[[1]], 6, tolerance = 0.01)
})

test_that("a stopped fit keeps its values, and takes mended ones only if it fails again", {
  centre <- 0
  fragile <- TRUE
  density <- function(p) if (fragile && p > 1) stop("oops") else -(p - 2 - centre)^2 / 2
  target <- target_density(density, start = 0, compile = FALSE)
  stopped <- expect_error(run_paper(target, matrix(-3:0), steps = 500), "oops")$fit
  centre <- 5
  expect_equal(parvi_evaluate(stopped, 0)$log_density, -2)
  expect_silent(parvi_continue(stopped, 0))
  fragile <- FALSE
  expect_warning(mended <- parvi_continue(stopped), class = "parvi_density_changed")
  expect_equal(parvi_evaluate(mended, 0)$log_density, -49 / 2)
})

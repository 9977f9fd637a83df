test_that("a move is exact for a standard normal, however many the dimensions", {
  set.seed(1)
  chains <- new_chains(unit_view(standard_normal(500)), normal_matrix(64, 500), NULL, 64, 1e5)
  chains$tuning$angle <- 1.2
  expect_gt(min(advance_chains(chains, 6)$draws$leaving), 1 - 1e-9)
})

test_that("chains forget a wrong start, and their standard errors are honest", {
  set.seed(2)
  log_gamma <- by_rows(function(x) rowSums(x - exp(x)), numeric(12))
  pool <- run_chains(unit_view(log_gamma), 2 + normal_matrix(64, 12) / 10, NULL, c(
    first = 4096, most = 32768
  ))
  truth <- c(digamma(1), sqrt(trigamma(1)), log(qexp(c(0.05, 0.95))))
  scores <- (pool$estimate - truth) / truth[2] / pool$error
  expect_null(pool$trouble)
  expect_equal(sqrt(mean(scores^2)), 1, tolerance = 0.35)
})

test_that("drift, stuck chains and failures in a tail are each named", {
  set.seed(3)
  chains <- list(view = unit_view(standard_normal(2)), u = matrix(0, 64, 2))
  sound <- rnorm(4096)
  judge <- function(second, leaving = rep(0.9, 4096)) {
    draws <- list(lead = cbind(rnorm(4096), second), value = rep(0.1, 4096), leaving = leaving)
    unname(unlist(judge_mixing(chains, draws)[c("trouble", "parameter")]))
  }
  expect_null(judge(sound))
  expect_identical(judge(sound + seq(0, 1, length.out = 4096)), c("drifting", "x2"))
  expect_identical(judge(sound + rnorm(64)), c("slow", "x2"))
  expect_identical(judge(sound, ifelse(sound < -2.3, 0.1, 0.9)), c("narrow", "x2"))
})

test_that("chains and weights do not depend on the threads", {
  for (lean in c(0, 0.04)) {
    target <- many_effects(300, lean)
    fits <- lapply(1:2, function(threads) {
      parvi(target, control = parvi_control(threads = threads), seed = 1)
    })
    expect_identical(fits[[1]]$refinement$method, if (lean == 0) "weights" else "chains")
    expect_identical(as.matrix(fits[[1]]), as.matrix(fits[[2]]))
  }
})

test_that("chains go on when memory allows too few draws, by keeping every other", {
  set.seed(4)
  view <- unit_view(standard_normal(3))
  chains <- new_chains(view, normal_matrix(64, 3), NULL, 64, 1e6)
  chains$tuning[c("angle", "length", "radial")] <- list(0.6, 0.6, FALSE)
  round <- draw_round(chains, c(first = 2048, most = 2048))
  expect_lte(nrow(round$pool$x), 2048 + 128)
  expect_gt(round$chains$gap, 1)
  expect_null(round$mixing$trouble)
})

test_that("a full pool spreads its draws further apart until a tail's summaries are steady", {
  set.seed(5)
  view <- unit_view(standard_normal(1))
  # Each chain's draws come in runs, as when it lingers.
  lingering <- function(x) new_pool(view, cbind(x1 = c(matrix(x, 64)[, rep(1:32, each = 16)])))
  long <- lingering(sample(qgamma(ppoints(2048), 0.03)))
  expect_true(may_steady(long, 2, TRUE))
  expect_false(may_steady(long, thresholds$widest_gap, TRUE))
  # A Cauchy's moments never will be, so only its quantiles count.
  expect_true(may_steady(lingering(rcauchy(2048)), 2, TRUE))
  expect_false(may_steady(new_pool(view, cbind(x1 = rcauchy(32768))), 2, FALSE))
  expect_false(may_steady(new_pool(view, cbind(x1 = rnorm(32768))), 2, FALSE))
})

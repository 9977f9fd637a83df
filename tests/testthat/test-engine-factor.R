factor_matrix <- function(factor) {
  parts <- factor_parts(factor)
  factor_parts(factor, nrow(parts$dense) + length(parts$diagonal))$dense
}

random_factors <- function() {
  dense <- matrix(rnorm(25), 5)
  list(dense, runif(5, 0.5, 2), block_factor(dense[1:2, 1:2], runif(3, 0.5, 2)))
}

test_that("every form of factor acts as its matrix does", {
  set.seed(1)
  session <- new_session()
  view <- new_view(standard_normal(5), session)
  u <- matrix(rnorm(35), 7)
  for (factor in random_factors()) {
    whole <- factor_matrix(factor)
    basis <- list(centre = rnorm(5), factor = factor)
    free <- u %*% whole + rep(basis$centre, each = 7)
    expect_equal(to_free(in_basis(view, basis), u), free)
    expect_equal(free_to_working(basis, free), u)
    expect_equal(evaluate(in_basis(view, basis), u)$gradient, tcrossprod(free, whole))
    expect_equal(times_factor(u[1, ], factor), drop(u[1, ] %*% whole))
    expect_equal(factor_log_det(session, factor), log(abs(det(whole))))
    for (other in random_factors()) {
      product <- multiply_factors(session, factor, other)
      expect_equal(factor_matrix(product), whole %*% factor_matrix(other))
    }
  }
})

test_that("a target with few dense coordinates is fitted in block form, without a search", {
  for (lean in c(0, 0.06)) {
    fit <- parvi(many_effects(200, lean), seed = 1)
    expect_identical(dim(fit$plan$whitening$factor$dense), c(2L, 2L))
    expect_output(print(parvi_check(fit)), "ok.*No search was made")
    second <- 1 + trigamma(2)
    spread <- sqrt(c(trigamma(2), second, rep(1 + lean^2 * second, 200)))
    x <- as.matrix(fit)
    expect_lt(max(abs(colMeans(x) - digamma(2) * c(1, 1, rep(lean, 200))) / spread), 0.1)
    expect_lt(max(abs(apply(x, 2, sd) / spread - 1)), 0.1)
  }
})

test_that("the default number of particles keeps thousands of effects within the size limit", {
  for (count in c(2000, 20000, 90000)) {
    target <- list(dim = count, properties = list(dense = 3, located = TRUE))
    expect_silent(check_size(default_particles(target), count))
  }
})

test_that("a large curvature that is not positive still gives a step downhill", {
  set.seed(2)
  curvature <- diag(c(-0.5, rep(2, 519)))
  slope <- rnorm(520)
  step <- absorb_curvature(new_session(), rep(1, 520), curvature, slope, c(1e-4, 1e10))
  expect_false(step$positive)
  expect_equal(times_factor(step$slope, step$factor), slope / (diag(curvature) + 2))
})

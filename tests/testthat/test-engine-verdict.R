sound <- parvi(standard_normal(2), seed = 1)
unsound <- suppressWarnings(parvi(function(p) -log1p(p^2) / 2, start = c(a = 0), seed = 1))

test_that("every caution is printed, whatever the verdict", {
  expect_null(sound$check$caution)
  for (fit in list(sound, unsound)) {
    fit$check <- add_caution(add_caution(fit$check, "First doubt."), "Second doubt.")
    for (shown in list(fit, summary(fit), parvi_check(fit))) {
      expect_output(print(shown), "First doubt.*Second doubt")
    }
  }
})

test_that("advice suits the way the model was given", {
  advice <- function(target, trouble = "narrow") {
    check_pool(list(trouble = trouble, parameter = "a"), list(more_modes = FALSE), target)$advice
  }
  formula <- fit_target(parvi_glm(am ~ wt, mtcars))
  expect_no_match(c(advice(formula), advice(formula, "drifting")), "parameters|log|MCMC")
  own <- function(...) target_density(function(p) -sum(p^2), start = c(a = 0), ...)
  expect_match(advice(own(compile = FALSE)), "parvi_compile")
  expect_no_match(advice(own()), "compile|centred|MCMC")
  expect_match(advice(own(), "drifting"), "proper prior")
})

test_that("an unreliable fit warns once as it becomes draws", {
  skip_if_not_installed("posterior")
  skip_if_not_installed("coda")
  converters <- list(
    posterior::as_draws, posterior::as_draws_matrix, posterior::as_draws_array,
    posterior::as_draws_df, posterior::as_draws_list, posterior::as_draws_rvars,
    coda::as.mcmc, coda::as.mcmc.list, as.array
  )
  for (convert in converters) {
    expect_match(capture_warnings(convert(unsound)), "unreliable.*R-hat")
    expect_length(capture_warnings(convert(unsound)), 1)
    expect_silent(convert(sound))
  }
  expect_warning(posterior::summarise_draws(unsound), class = "parvi_unreliable")
  expect_silent(posterior::variables(unsound))
  expect_silent(as.matrix(unsound))
})

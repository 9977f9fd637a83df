# Rscript tools/run-tests.R [FILTER]: tests the installed package, and fails if any test does.
Sys.setenv(NOT_CRAN = "true")
filter <- c(commandArgs(TRUE), "")[1]
results <- as.data.frame(testthat::test_dir("tests/testthat",
  filter = if (nzchar(filter)) filter, package = "parvi", load_package = "installed",
  reporter = "summary", stop_on_failure = FALSE
))
failed <- sum(results$failed, results$error)
cat(
  sprintf("%d passed, %d failed, %d skipped\n", sum(results$passed), failed, sum(results$skipped))
)
quit(status = as.integer(failed > 0))

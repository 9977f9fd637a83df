#!/bin/sh
# Installs parvi and runs its tests.
set -e
cd "$(dirname "$0")/.."
. tools/install.sh
install_parvi
need_packages testthat
Rscript -e '
results <- as.data.frame(testthat::test_dir("tests/testthat",
  package = "parvi", load_package = "installed", reporter = "summary", stop_on_failure = FALSE
))
failed <- sum(results$failed, results$error)
cat(sprintf("%d passed, %d failed, %d skipped\n", sum(results$passed), failed, sum(results$skipped)))
quit(status = failed > 0)'

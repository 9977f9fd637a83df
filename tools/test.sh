#!/bin/sh
# Installs parvi and runs its tests.
set -e
cd "$(dirname "$0")/.."
. tools/install.sh
install_parvi
need_packages testthat
# Tests of the methods for these packages are skipped where they cannot be had.
want_debian_packages bayesplot coda data.table emmeans generics ggplot2 loo MASS posterior rstantools tibble
Rscript tools/run-tests.R

#!/bin/sh
# Installs parvi and fits a logistic regression to data that come with R.
set -e
cd "$(dirname "$0")/.."
. tools/install.sh
install_parvi
Rscript -e 'summary(parvi::parvi_glm(case ~ spontaneous + induced + age, data = infert))'

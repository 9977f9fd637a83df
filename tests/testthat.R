library(testthat)
library(parvi)

test_check("parvi")

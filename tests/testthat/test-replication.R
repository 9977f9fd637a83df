source(system.file("replication", "data.R", package = "parvi"), local = TRUE)

test_that("the replication reads UCI's files as they are distributed", {
  folder <- tempfile()
  dir.create(folder)
  cover <- cbind(matrix(1:540, 10), c(2, 2, 2, 1, 3:7, 1))
  write.table(cover, gzfile(file.path(folder, "covtype.data.gz")),
    sep = ",", row.names = FALSE, col.names = FALSE
  )
  write.csv(
    data.frame(matrix(1:16, 2), c("pos", "neg")), file.path(folder, "diabetes.csv"),
    row.names = FALSE
  )
  write.csv(
    data.frame(class = c("SKY", "PATH"), a = 1:2), file.path(folder, "image.csv"), row.names = FALSE
  )
  sets <- logistic_data(folder)
  expect_identical(dim(sets$Covertype$rows), c(10L, 55L))
  expect_identical(unname(sapply(sets, function(set) sum(set$rows$y))), c(1L, 1L, 3L))

  writeLines(
    c("-2.3 0.5  0.11", "-2.3 0.6 0.27 ", ""), file.path(folder, "yacht_hydrodynamics.data")
  )
  expect_identical(
    read_regression(folder, c("yacht.csv", "yacht_hydrodynamics.data"))$y, c(0.11, 0.27)
  )
  expect_error(network_data(folder), "boston.csv")
})

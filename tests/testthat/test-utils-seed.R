with_kinds <- function(kinds, code) {
  before <- RNGkind()
  on.exit(RNGkind(before[1], before[2], before[3]))
  suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
  code
}

forget_seed <- function() rm(".Random.seed", envir = globalenv())

test_that("the generator's kinds and seed are left alone, however the work ends", {
  interrupt <- structure(list(), class = c("interrupt", "condition"))
  endings <- list(
    function() parvi_glm(am ~ wt, mtcars, seed = 1),
    function() try(with_seed(1, stop("mine")), silent = TRUE),
    function() tryCatch(with_seed(1, signalCondition(interrupt)), interrupt = identity),
    function() with_user_seed(1, RNGkind("Knuth-TAOCP", "Ahrens-Dieter"))
  )
  usual <- c("Mersenne-Twister", "Inversion", "Rejection")
  for (kinds in list(usual, c("L'Ecuyer-CMRG", "Box-Muller", "Rounding"))) {
    for (ending in endings) {
      with_kinds(kinds, {
        seed <- .Random.seed
        expect_silent(ending())
        expect_identical(.Random.seed, seed)
        forget_seed()
        expect_identical(RNGkind(), kinds)
        ending()
        expect_false(exists(".Random.seed", globalenv()))
        expect_identical(RNGkind(), kinds)
      })
    }
  }
})

test_that("a seeded stream's spare Box-Muller normal does not reach the caller", {
  with_kinds(c("Mersenne-Twister", "Box-Muller", "Rejection"), {
    set.seed(2)
    expected <- rnorm(3)
    set.seed(2)
    with_user_seed(1, rnorm(1))
    expect_identical(rnorm(3), expected)
  })
})

# What the arms of a branch can leave behind. No comparison with R vets these tapes.

# A function of `p` with these statements.
program <- function(...) function_of_p(as.call(c(quote(`{`), as.list(substitute(list(...)))[-1])))

test_that("a loop's variable stays where the loop was left", {
  for (f in list(
    program(for (k in 1:6) if (k > p) break, k),
    program(for (k in 1:6) if (k > p) next else k <- 2 * k, k),
    program(for (k in 1:3) for (j in 1:3) if (j * k > p) break, 10 * k + j),
    program(k <- 5, for (k in NULL) if (p > 0) break, length(k) + p),
    program(for (k in c("a", "b")) if (p > 0) break, p),
    program(x <- 1:4, for (x in x) if (x > p) break, c(2, 3, 5, 7)[x])
  )) {
    expect_faithful(f, compiled = TRUE)
  }
  expect_faithful(program(for (k in c("a", "bb")) if (p > 0) break, nchar(k)))
})

test_that("variables that cannot be merged are not read", {
  for (f in list(
    program(if (p > 0) f <- exp else f <- sin, f(1)),
    program(f <- exp, if (p > 0) f <- function(x) x, sapply(1, f)),
    program(if (p > 0) exp <- sin, exp(1)),
    program(x <- 1:2, if (p > 0) x <- 1:3, length(x)),
    program(x <- NULL, if (p > 0) x <- 1, is.null(x) + 0),
    program(x <- if (p > 0) 1, length(x)),
    program(k <- if (p > 0) 3 else 1, sum(rep(1:2, each = k))),
    program(x <- list(a = 1), if (p > 0) x$b <- 2, length(x)),
    program(x <- if (p > 0) TRUE else 2, sum(c(3, 5)[x])),
    program(a <- new.env(), b <- new.env(), e <- if (p > 0) a else b, identical(e, a) + 0)
  )) {
    expect_faithful(f)
  }
  for (f in list(
    program(if (p > 0) f <- exp else f <- "none", p),
    program(if (p > 0) t <- 1:3 else t <- 1, t(p)[1]),
    program(if (p > 0) x <- 1:3 else x <- 1, x <- 2, x[2] <- p, sum(x)),
    program(switch("a", a = if (p > 0) p <- 2 * p), suppressWarnings(if (p < 0) p <- 1), p)
  )) {
    expect_faithful(f, compiled = TRUE)
  }
})

test_that("a variable may exist for some particles only", {
  expect_faithful(program(if (p > 0) x <- p, if (p > 0) x else 1), compiled = TRUE)
  expect_faithful(program(if (p > 0) pi <- 3, pi), compiled = TRUE)
  expect_faithful(program(pi <- 3, if (p > 0) rm(pi), pi), compiled = TRUE)
  for (f in list(
    program(if (p > 0) absent <- 1, absent),
    program(if (p > 0) absent <- 1, exists("absent") + 0),
    program(if (p > 0) absent <- 1, tryCatch(absent, error = function(error) 2)),
    program(if (p > 0) assign("pi", 3), pi),
    program(pi <- 3, if (p > 0) do.call(rm, list("pi")), pi),
    program(k <- 1, f <- function() eval.parent(quote(k <- 2)), if (p > 0) f(), k),
    program(f <- function(x) {
      if (p > 0) x <- 1
      missing(x) + 0
    }, f())
  )) {
    expect_faithful(f)
  }
})

test_that("attributes that differ between arms are not read", {
  for (f in list(
    program(x <- if (p > 0) c(a = 1, b = 2) else c(b = 1, a = 2), x[["a"]]),
    program(x <- if (p > 0) c(a = 1, b = 2) else c(b = 1, a = 2), sum((2 * x)["a"], na.rm = TRUE)),
    program(x <- if (p > 0) c(a = 1, b = 2) else c(1, 2), x["a"] <- 5, sum(x)),
    program(x <- if (p > 0) c(a = 1) else c(b = 1), (names(x) == "a") + 0),
    program(x <- if (p > 0) c(pi = 1) else c(b = 1), with(as.list(x), pi)),
    program(x <- if (p > 0) c(a = 1) else c(b = 1), length(lapply(x, identity)$a)),
    program(x <- if (p > 0) c(a = 1) else c(b = 1), (sapply(list(x), base::names) == "a") + 0),
    program(x <- if (p > 0) c(a = 1) else c(b = 1), sum(replace(x, "a", 5))),
    program(x <- 1:6, dim(x) <- 2:3, if (p > 0) dim(x) <- 3:2, x[1, 2]),
    program(x <- if (p > 0) cbind(1:2) else 1:2, is.matrix(x) + 0),
    program(x <- if (p > 0) cbind(1:2) else 1:2, sum(x %*% 1:2)),
    program(x <- if (p > 0) rbind(1:2) else 1:2, sum(crossprod(x))),
    program(x <- if (p > 0) cbind(2:3) else 2:3, sum(diag(x))),
    program(x <- 1, if (p > 0) attr(x, "k") <- 2, length(attr(x, "k"))),
    program(x <- 1, if (p > 0) class(x) <- "k", inherits(x, "k") + 0),
    program(x <- list(1), if (p > 0) class(x) <- "k", inherits(x, "k") + 0),
    program(x <- if (p > 0) 1L else 2, inherits(x, "integer") + 0),
    program(x <- c(if (p > 0) c(a = 1) else 0, a = 2), x["a"]),
    program(x <- if (p > 0) 1L else 2, is.integer(x) + 0)
  )) {
    expect_faithful(f)
  }
  for (f in list(
    program(x <- c(a = p), y <- if (p > 0) x else 0, y + x["a"] + length(names(x))),
    program(x <- c(a = 2, if (p > 0) c(a = 1) else 0), x["a"] + inherits(x, "try-error")),
    program(x <- if (p > 0) diag(2) %*% c(p, 1) else c(0, 1), c(t(x) %*% diag(2) %*% x))
  )) {
    expect_faithful(f, compiled = TRUE)
  }
})

test_that("state that outlives an early return is not shared", {
  for (f in list(
    program(e <- new.env(), e$k <- 1, f <- function() {
      if (p > 0) return(0)
      e$k <- 2
    }, f(), e$k),
    program(make <- function(k = 1) {
      f <- function() k
      if (p > 0) return(f)
      k <- 2
      f
    }, make()()),
    program(k <- 0, f <- function(x = 1) {
      on.exit(k <<- x)
      if (p > 0) return(0)
      x <- 2
    }, f(), k),
    program(k <- 1, if (p > 0) on.exit(k <- 2), k),
    program(fail <- function() stop("no"), f <- function() {
      if (p > 2) return(1)
      fail()
    }, if (p > 0) f() else 2),
    program(e <- list2env(list(k = 1)), if (p > 0) with(e, k <- 2), e$k)
  )) {
    expect_faithful(f)
  }
  expect_faithful(
    program(e <- new.env(), if (p > 0) return(1), e$k <- p, e$k), compiled = TRUE
  )
})

test_that("an argument has the value that it has in R, whichever arm needs it first", {
  expect_faithful(compiled = TRUE, program(
    f <- function(x) if (p > 0) x else 2 * x,
    g <- function() {
      if (p < -2) return(5)
      p
    },
    f(g())
  ))
  for (f in list(
    program(f <- function(x, y = stop("no")) if (p > 20) y else x, f(p)),
    program(k <- 2 * p, f <- (function(x) function() x)(k), if (p > 0) f() else 1),
    program(f <- function(a, b = 2 * a) {
      a <- a + 1
      if (a > 0) b else 0
    }, f(p))
  )) {
    expect_faithful(f, compiled = TRUE)
  }
  for (f in list(
    program(k <- 1, f <- function(x) if (p > 0) x else 0, f(k <- 2) + k),
    program(f <- function(x) if (p > 0) x else 0, f(return(5)) + 1),
    program(f <- function(x) if (p > 0) x else 2 * x, f(if (p < -2) stop("no") else p)),
    program(f <- function(x) (p > 0 && x > 0) + x, f(if (p < -2) stop("no") else p)),
    program(k <- 1, ifelse(p > 0, k <- 2, k <- 3), k),
    program(ifelse(p > 0, return(1), 2), 3),
    program(k <- 1, raise <- function() k <<- 2, ifelse(p > 0, raise(), 0), k),
    program(f <- function(a, b = 2 * a) {
      if (p > 0) a <- b
      a <- 5
      b
    }, f(1)),
    program(k <- 1, f <- (function(x) function() x)(k), if (p > 0) f(), k <- 2, f())
  )) {
    expect_faithful(f)
  }
})

test_that("a particle that would set off a handler is left to R", {
  for (f in list(
    program(tryCatch(ifelse(p > 0, log(p), 0), warning = function(warning) 7)),
    program(tryCatch(x <- list(sqrt(p)), condition = function(condition) p <<- 7), p),
    program(tryCatch(is.na(dexp(1, p)) + 0, warning = function(warning) 7)),
    program(tryCatch(if (p > 0) sum(1:2 + 1:3) else 1, warning = function(warning) 7)),
    program(tryCatch(if (log(p) > 0) 1 else 1, error = function(error) 7)),
    program(x <- try(if (sqrt(p) > 1) 1 else 2, TRUE), if (is.numeric(x) && is.na(x)) 7 else 8),
    program(k <- 0, withCallingHandlers(log(p), warning = function(warning) k <<- 7), k),
    program(tryCatch(if (p > 0) message("far") else 1, message = function(message) 7))
  )) {
    expect_faithful(f)
  }
  for (f in list(
    program(k <- 0, tryCatch(if (p > 0) k <- 1, finally = k <- k + 5), k),
    program(withCallingHandlers(ifelse(p > 0, log(p), 0), warning = function(warning) {
      invokeRestart("muffleWarning")
    }))
  )) {
    expect_faithful(f, compiled = TRUE)
  }
})

test_that("NA is not taken for NaN", {
  expect_faithful(function(p) is.nan(if (p > 2) NA else p) + 0)
  expect_faithful(function(p) is.nan(suppressWarnings(log(p)) > 0) + 0)
  expect_faithful(function(p) is.nan(suppressWarnings(log(p))) + 0, compiled = TRUE)
})

test_that("a condition is not taken for a number", {
  expect_faithful(function(p) is.logical(p > 2) + 0)
  expect_faithful(function(p) inherits(p > 2, "logical") + 0)
  expect_faithful(function(p) is.numeric(if (p > 2) NA else p) + 0)
  expect_faithful(function(p) is.numeric(if (p > 2) 1L else p) + p, compiled = TRUE)
})

test_that("a test whose answer is sure for numbers still passes on a NaN", {
  expect_faithful(function(p) isTRUE(suppressWarnings(sqrt(p)) >= 0) + 0)
  expect_faithful(function(p) isTRUE(exp(p) / (1 + exp(p)) <= 1) + 0, c(0, 800))
  expect_faithful(function(p) is.na(ifelse(suppressWarnings(log(p)) > 0, 1, 1)) + 0)
})

test_that("a vector is recycled along the selected elements", {
  y <- c(4, 1, 2, 6)
  expect_faithful(function(p) suppressWarnings(sum(y[y < p] * c(1, 2))))
  expect_faithful(function(p) {
    suppressWarnings(y[y < p] <- 1:4)
    sum(y)
  })
  expect_faithful(function(p) sum((y[y < p] - mean(y)) * p), compiled = TRUE)
})

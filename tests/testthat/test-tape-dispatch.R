# The method matters only beyond any point at which a new tape is tried.
expect_dispatched <- function(f) {
  x <- c(-30, 0, 25, 60)
  got <- parvi_evaluate(target_density(f, start = 0), x)$log_density
  expect_equal(got, vapply(x, function(p) as.double(f(p)), 0), label = deparse1(body(f)))
}

hinge <- function(p, knot) -p^2 / 1e3 - max(p - knot, 0)
capped <- function(x, ...) if (isTRUE(unclass(x)[1] > 20)) 20 else unclass(x)[1]
datum <- structure(15, class = "parvi_k")

method_cases <- list(
  Ops = list(function(e1, e2) 40, function(p) hinge(p, structure(15, class = "parvi_k") + 0)),
  `+` = list(function(e1, e2) 40, function(p) hinge(p, datum + 0)),
  Math = list(function(x, ...) 40, function(p) hinge(p, unclass(abs(datum)))),
  Summary = list(capped, function(p) sum(structure(p, class = "parvi_k"))),
  mean = list(capped, function(p) {
    class(p) <- paste0("parvi_", "k")
    mean(p)
  }),
  median = list(capped, function(p) median(do.call(structure, list(p, class = "parvi_k")))),
  `[` = list(capped, function(p) `attr<-`(p, "class", "parvi_k")[1]),
  `$` = list(function(x, name) capped(unlist(x)), function(p) {
    structure(list(a = p), class = "parvi_k")$a
  }),
  length = list(function(x) 40L, function(p) hinge(p, 15 + sapply(list(datum), length))),
  rev = list(capped, function(p) {
    holder <- get(paste0("dat", "um"))
    holder[[1]] <- p
    unclass(rev(holder))
  })
)

test_that("local methods are heeded", {
  for (generic in names(method_cases)) {
    f <- method_cases[[generic]][[2]]
    environment(f) <- new.env()
    assign(paste0(generic, ".parvi_k"), method_cases[[generic]][[1]], environment(f))
    expect_dispatched(f)
  }
})

test_that("global and registered methods are heeded", {
  for (generic in names(method_cases)) {
    name <- paste0(generic, ".parvi_k")
    table <- asNamespace(if (generic == "median") "stats" else "base")[[".__S3MethodsTable__."]]
    for (place in list(globalenv(), table)) {
      assign(name, method_cases[[generic]][[1]], place)
      expect_dispatched(method_cases[[generic]][[2]])
      rm(list = name, envir = place)
    }
  }
})

test_that("so are methods within the function, for plain numbers, and for packages' generics", {
  expect_dispatched(function(p) {
    Ops.parvi_k <- function(e1, e2) 40 # nolint: object_name.
    hinge(p, datum + 0)
  })
  local({
    mean.numeric <- capped
    expect_dispatched(function(p) mean(p))
  })
  local({
    unique.parvi_k <- function(x, ...) 40 # nolint: object_name.
    expect_dispatched(function(p) hinge(p, unclass(unique(datum))))
  })
})

test_that("a package's method is heeded beside a parameter", {
  method <- function(e1, e2) if (isTRUE(e2 > 20)) 0 else unclass(e1) * e2
  environment(method) <- asNamespace("tools")
  registerS3method("*", "parvi_packaged", method)
  weight <- structure(2, class = "parvi_packaged")
  expect_dispatched(function(p) weight * p)
})

test_that("S4 methods are heeded, and an S4 object may hold data", {
  top <- globalenv()
  make <- methods::setClass("parvi_s4", contains = "numeric", where = top)
  on.exit(methods::removeClass("parvi_s4", top))
  knot <- make(15)
  expect_compiled(function(p) -sum((p - knot@.Data)^2))
  methods::setMethod("Summary", "parvi_s4", function(x, ...) min(x@.Data, 20), where = top)
  on.exit(methods::removeMethod("Summary", "parvi_s4", top), add = TRUE, after = FALSE)
  expect_dispatched(function(p) {
    knot[1] <- p
    sum(knot)
  })
})

test_that("a method that is defined after the target is heeded", {
  f <- function(p) hinge(p, unclass(abs(datum)))
  target <- target_density(f, start = 0)
  expect_identical(target$kind, "tape")
  Math.parvi_k <- function(x, ...) 40 # nolint: object_name.
  expect_equal(parvi_evaluate(target, 60)$log_density, f(60))
})

test_that("other methods, and names that only look like methods, are no obstacle", {
  print.parvi_k <- function(x, ...) cat("k") # nolint: object_name.
  log.prior <- function(p) -sum(p^2)
  cov.matrix <- function(p) diag(p^2)
  series <- ts(1:3)
  expect_compiled(function(p) {
    mean.matrix <- matrix(p)
    model <- structure(list(mu = mean.matrix), class = "parvi_k")
    log.prior(model$mu) - sum(cov.matrix(p)) - sum((series - p)^2)
  })
})

test_that("a copy holds a method that its trial never called, and no other", {
  f <- local({
    Ops.parvi_k <- function(e1, e2) 40 # nolint: object_name.
    Ops.parvi_other <- function(e1, e2) 0 # nolint: object_name.
    function(p) if (p > 20) datum + 0 else -p^2
  })
  copy <- parvi:::capture_copies(
    function(capture) parvi:::copy_object(f, capture), function(copy) copy(0)
  )$copies
  expect_identical(copy(30), 40)
  expect_false(exists("Ops.parvi_other", environment(copy)))
})

test_that("a global function is not taken for a rule's helper of the same name", {
  assign("pick", function(x, i) min(x[i], 20), globalenv())
  on.exit(rm("pick", envir = globalenv()))
  expect_dispatched(function_of_p(quote(pick(p, 1))))
})

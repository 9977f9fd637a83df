# Each is a way for `f` to reach `width`, which is then changed.
ways <- alist(
  global = f <- function(p) kernel(p, width),
  default = f <- function(p, scale = width) kernel(p, scale),
  lazy = f <- (function(scale, junk, never = stop("unused")) {
    force(junk)
    function(p) if (p > 1e9) never else kernel(p, scale)
  })(width, junk),
  dots = f <- (function(junk, ...) function(p) kernel(p, ...))(junk, scale = width),
  listed = {
    helpers <- structure(list(inner = list(function(p) kernel(p, width))), class = "helpers")
    f <- function(p) helpers$inner[[1]](p)
  },
  vectorised = f <- Vectorize(function(p) kernel(p, width)),
  interpolated = {
    line <- approxfun(0:1, c(width, width))
    f <- function(p) kernel(p, line(0.5))
  },
  method = {
    score <- function(model, p) UseMethod("score")
    score.narrow <- function(model, p) kernel(p, width) # nolint: object_name.
    score.other <- function(model, p) junk # nolint: object_name.
    f <- function(p) score(structure(1, class = "narrow"), p)
  },
  operator = {
    Ops.unit <- function(e1, e2) width
    f <- function(p) kernel(p, structure(1, class = "unit") * 1)
  },
  field = {
    store$scale <- width
    store$junk <- junk
    f <- function(p) kernel(p, (store$scale + store[["scale"]]) / 2)
  },
  object = {
    store$self <- store
    store$scale <- width
    makeActiveBinding("active", local(function() self$scale, store), store)
    f <- function(p) kernel(p, identity(store)$active)
  },
  attached = {
    if ("widths" %in% search()) detach("widths")
    attach(list(spread = width, more = junk), name = "widths")
    f <- function(p) kernel(p, spread)
  },
  with = {
    rows <- list(junk = width)
    f <- function(p) with(rows, kernel(p, junk))
  },
  local = f <- function(p) {
    for (k in 1:2) junk <- width
    kernel(p, junk)
  },
  computed = f <- local({
    scale1 <- width
    scale2 <- junk
    function(p) kernel(p, get(paste0("scale", 1)))
  }),
  parsed = f <- function(p) eval(str2lang("kernel(p, width)")),
  formula = {
    model <- ~width
    f <- function(p) kernel(p, model.frame(model)[[1]])
  },
  written = f <- eval(bquote(function(p) .(function(p) kernel(p, width))(p))),
  cached = {
    cache <- NULL
    f <- function(p) {
      if (is.null(cache)) cache <<- width
      kernel(p, cache)
    }
  },
  namesake = {
    t <- width
    c <- junk
    f <- function(p) kernel(p, c(t(t)))
  }
)

# For each way, a fit and a target made with a width of 2, and what they give once it is 5.
run_ways <- function(ways) {
  do.call(as_script, list(bquote({
    kernel <- function(p, scale) -(p / scale)^2 / 2
    junk <- runif(1e5)
    lapply(.(ways), function(way) {
      store <<- new.env(parent = globalenv())
      width <<- 2
      eval(way, globalenv())
      fit <- parvi::parvi(f, start = 0, n_particles = 20, seed = 1)
      target <- parvi::target_density(f, start = 0)
      width <<- 5
      eval(way, globalenv())
      at_3 <- function(target) parvi::parvi_evaluate(target, 3)$log_density
      list(fit = fit, held = at_3(fit), target = at_3(target), now = target$spec$log_density(3))
    })
  })))
}

test_that("a fit holds what its function read, in whatever way, and nothing else", {
  on.exit(detach("widths"))
  results <- run_ways(as.call(c(quote(alist), ways)))
  fits <- lapply(results, `[[`, "fit")
  fresh <- in_fresh_process(lapply(input, parvi::log_evidence), fits)
  for (way in names(ways)) {
    expect_equal(results[[way]]$held, -9 / 8, info = way)
    expect_equal(results[[way]]$target, results[[way]]$now, info = way)
    expect_equal(c(fresh[[way]]), log(2 * sqrt(2 * pi)), tolerance = 0.02, info = way)
    expect_lt(saved_size(fits[[way]]), 2e4, label = way)
  }
})

test_that("a reference class's object is held", {
  maker <- methods::setRefClass("parvi_test_model",
    fields = list(scale = "numeric"), methods = list(score = function(p) -(p / scale)^2 / 2),
    where = environment()
  )
  model <- maker$new(scale = 2)
  fit <- parvi(function(p) model$score(p), start = 0, n_particles = 20)
  model$scale <- 5
  expect_equal(parvi_evaluate(fit, 3)$log_density, -9 / 8)
})

test_that("copies share what the originals shared, and a trial leaves no mark on either", {
  count <- 0
  pair <- list(add = function() count <<- count + 1, read = function() count)
  copy <- function(capture) copy_object(pair, capture)
  copies <- capture_copies(copy, function(copies) copies$add())$copies
  expect_identical(c(count, copies$read()), c(0, 0))
  copies$add()
  expect_identical(c(count, copies$read()), c(0, 1))
})

test_that("a package's state that lies partly behind a pointer is not split", {
  keys <- utils::hashtab()
  values <- numeric()
  square <- function(x) {
    if (is.null(keys[[x]])) utils::sethash(keys, x, length(values <<- c(values, x^2)))
    values[[keys[[x]]]]
  }
  copy <- stand_alone(square)
  expect_identical(c(copy(2), square(3), square(2), copy(3)), c(4, 9, 4, 9))
})

test_that("an object too deep to copy still gives a fit", {
  chain <- Reduce(function(rest, k) list2env(list(rest = rest, centre = 3)), 1:5000, NULL)
  fit <- parvi(function(p) -(p - identity(chain)$centre)^2, start = 0, n_particles = 20)
  expect_equal(parvi_evaluate(fit, 1)$log_density, -4)
  chain$centre <- 4
  expect_error(parvi_evaluate(fit, 1), class = "parvi_density_changed")
})

test_that("a formula holds the fields and the helpers that it read", {
  units <- list2env(list(scale = 2, junk = runif(1e5)))
  rescale <- function(x) x / units$scale
  fit <- parvi_glm(mpg ~ rescale(wt) + I(hp / units$scale), mtcars, gaussian())
  units$scale <- 5
  expect_equal(predict(fit, mtcars), predict(fit))
  expect_lt(saved_size(fit), 4e5)
})

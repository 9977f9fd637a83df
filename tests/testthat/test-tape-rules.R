# Every elementwise rule against R itself, and random expressions built from them. Set
# PARVI_TAPE_CASES for a longer run.

paths <- parvi_hardware()$simd_available
edges <- c(0, 1, -1, 0.5, 2, 3, -2.5, 1e-8, 1 - 1e-9, 40, -40, 720, -740, 1e8, -1e8, 1e-200)

on_path <- function(path, code) {
  old <- options(parvi.simd = path)
  on.exit(options(old))
  code
}

record_code <- function(code, dim, fuse = TRUE) {
  f <- function_of_p(code)
  tape <- unprobed_tape(f, dim, fuse)
  if (is.character(tape)) stop(deparse1(code), ": ", tape)
  list(f = f, tape = tape)
}

# What is wrong with a recording at the rows of `x`, or NULL. Where R itself is sensitive to the
# last digits of `x`, the tape may differ by as much. With `vouched`, it may not defer to R.
faults_of <- function(code, x, tolerance = 1e-10, vouched = FALSE, fuse = TRUE, slopes = TRUE) {
  case <- record_code(code, ncol(x), fuse)
  wanted <- at_rows(case$f, x)
  noise <- pmax(
    abs(at_rows(case$f, x * (1 + 3e-15)) - wanted), abs(at_rows(case$f, x * (1 - 3e-15)) - wanted)
  )
  noise[is.na(noise)] <- 0
  if (slopes) {
    slope <- central_slopes(case$f, x, 1e-5)
    doubt <- abs(central_slopes(case$f, x, 3e-5) - slope) + 1e-9 * abs(wanted) + 1e5 * noise
  }
  for (path in paths) {
    got <- on_path(path, tape_at(case$tape, x))
    close <- function(value) {
      near <- abs(value - wanted) <= tolerance * (1 + abs(wanted)) + 100 * noise
      out_of_range <- !is.finite(wanted) & (value < -400 | value > 1e150)
      (value == wanted | is.finite(wanted) & near | out_of_range) %in% TRUE
    }
    wrong <- ifelse(
      got$deferred, vouched & is.finite(wanted), !close(got$value) | !close(got$value_alone)
    )
    if (slopes) {
      off <- abs(got$gradient - slope) > 1e-5 * (1 + abs(slope)) + 10 * doubt
      missing <- vouched & is.finite(doubt) & is.na(got$gradient)
      wrong <- wrong | !got$deferred & rowSums(off | missing, na.rm = TRUE) > 0
    }
    if (any(wrong)) {
      i <- which(wrong)[1]
      return(sprintf(
        "%s at (%s) on %s: %.15g, not %.15g", deparse1(code),
        toString(x[i, ]), path, got$value[i], wanted[i]
      ))
    }
  }
}

parameter <- function(k) call("[", quote(p), k)
applied <- function(name, count, ...) {
  as.call(c(as.name(name), lapply(seq_len(count), parameter), ...))
}

arithmetic <- names(c(parvi:::direct_operations, parvi:::elementwise_rules))
binary <- c(
  setdiff(grep("^[^a-z]", arithmetic, value = TRUE), "!"), "atan2", "xor", "beta", "lbeta", "pmin",
  "pmax"
)
unary <- c(setdiff(arithmetic, c(binary, "choose", "lchoose", "besselI", "besselK")), "log", "-")
arguments <- c(
  norm = 2, lnorm = 2, cauchy = 2, t = 1, logis = 2, unif = 2, exp = 1, gamma = 2, chisq = 1,
  weibull = 2, beta = 2, f = 2, pois = 1, binom = 2, geom = 1, nbinom = 2
)

test_that("every function of one or two numbers gives what R gives", {
  set.seed(1)
  calls <- c(
    lapply(unary, function(name) call("as.double", applied(name, 1))),
    lapply(binary, function(name) call("as.double", applied(name, 2))),
    quote(lchoose(p[1] + 20, 3)), quote(choose(abs(p[1]) + 3, 3)), quote(log(p[1], p[2])),
    quote(round(p[1], 1)), quote(p[1]^-3 + p[2]^0), quote(p[1]^0.5), quote(0^p[1]),
    quote((1 / p[1])^4), quote(2^p[1]), quote(besselK(p[1], 1) * besselI(p[2], 0, TRUE))
  )
  # R takes a step for each order, so these stay away from the edges.
  orders <- alist(log(besselK(p[1], abs(p[2]), TRUE)), log(besselI(p[1], abs(p[2]))))
  ordinary <- matrix(rnorm(60, 0.5, 2), 30)
  expect_null(unlist(lapply(c(calls, orders), faults_of, ordinary, vouched = TRUE)))
  # R's choose() and remainders treat nearly whole numbers in their own way.
  kept <- edges[edges == 0 | abs(edges) > 0.1 & edges != 1 - 1e-9]
  faults <- lapply(calls, function(code) {
    x <- if (any(c("%%", "%/%", "choose", "lchoose") %in% all.names(code))) kept else edges
    faults_of(code, as.matrix(unname(expand.grid(x, x))), 1e-9, slopes = FALSE)
  })
  expect_null(unlist(faults))
})

test_that("every distribution gives what R gives, inside its support and out", {
  set.seed(2)
  faults <- lapply(names(parvi:::distributions), function(name) {
    kind <- substr(name, 1, 1)
    family <- substring(name, 2)
    count <- 1 + arguments[[family]]
    options <- if (kind == "d") {
      list(list(log = TRUE), list())
    } else {
      list(
        list(), list(log.p = TRUE), list(lower.tail = FALSE, log.p = TRUE), list(lower.tail = FALSE)
      )
    }
    lapply(options, function(option) {
      code <- applied(name, count, option)
      ordinary <- matrix(c(rnorm(12, 0.6), rexp(24)), 12)
      if (family %in% c("pois", "binom", "geom", "nbinom")) code[[2]] <- quote(round(3 * p[1]))
      if (family == "binom") code[[3]] <- 4
      # R's own results overflow for shapes that are far from 1.
      wild <- cbind(sample(edges, 60, TRUE), matrix(sample(edges[1:9], 120, TRUE), 60))
      c(
        faults_of(code, ordinary, vouched = kind == "d"),
        faults_of(code, wild, 1e-6, slopes = FALSE)
      )
    })
  })
  expect_null(unlist(faults))
})

test_that("far tails and huge shapes keep their digits", {
  x <- cbind(c(-1e4, -300, -38, -6, 6, 20, 38, 300))
  for (code in alist(
    pnorm(p, log.p = TRUE), pnorm(p, lower.tail = FALSE, log.p = TRUE), plogis(p, log.p = TRUE),
    pcauchy(p, log.p = TRUE), pexp(abs(p), log.p = TRUE), pweibull(abs(p), 0.5, log.p = TRUE),
    dlogis(p, log = TRUE), pt(p, 4, log.p = TRUE), dt(2, p^4, log = TRUE), lbeta(p^4, 2),
    pnorm(p), expm1(1e-9 * p), log1p(1e-12 * p), tanh(1e-6 * p)
  )) {
    case <- record_code(code, 1)
    wanted <- at_rows(case$f, x)
    kept <- abs(wanted) > 1e-300
    for (path in paths) {
      got <- on_path(path, tape_at(case$tape, x))$value
      expect_lt(max(abs(got / wanted - 1)[kept]), 1e-10, label = deparse1(code))
    }
  }
  poisson <- record_code(quote(dnbinom(3, size = p, mu = 2, log = TRUE)), 1)
  expect_equal(tape_at(poisson$tape, cbind(1e15))$value, dpois(3, 2, log = TRUE), tolerance = 1e-12)
})

test_that("logs of probabilities are fused, and stay finite where R's underflow", {
  x <- cbind(c(-900, -40, 0.3, 40, 900))
  for (code in alist(
    log(plogis(p)), log(1 - plogis(-p)), log(1 / (1 + exp(-p))), log(exp(p) / (1 + exp(p))),
    -log1p(exp(-p)), dbinom(1, 1, plogis(p), log = TRUE), dbinom(0, 1, plogis(-p), log = TRUE)
  )) {
    got <- tape_at(record_code(code, 1)$tape, x)
    expect_equal(got$value, plogis(c(x), log.p = TRUE), label = deparse1(code))
    expect_equal(got$gradient, plogis(-x), label = deparse1(code))
  }
  steep <- function(p) sum(log(1 - plogis(100 * p * 1:3)))
  expect_identical(target_density(steep, start = 0.1)$kind, "tape")
})

random_expression <- function(depth) {
  inner <- function() random_expression(depth - 1)
  pick <- function(x) x[[sample.int(length(x), 1)]]
  if (depth == 0) {
    leaves <- alist(p[1], p[2], p[3], p, p, c(0.2, 0, -1.3))
    return(pick(c(leaves, pick(edges[1:7]))))
  }
  positive <- function() call("+", 0.3, call("abs", inner()))
  switch(sample.int(8, 1, prob = c(6, 4, 1, 1, 2, 2, 1, 1)),
    call(pick(c("+", "-", "*", "/")), inner(), inner()),
    call(
      pick(
        c(
          "exp", "log", "sqrt", "log1p", "expm1", "tanh", "abs", "lgamma", "plogis", "pnorm", "atan"
        )
      ),
      inner()
    ),
    call("^", inner(), pick(list(2, 3, -1, 0.5, 1.7))),
    call(pick(c("pmin", "pmax", "lbeta")), positive(), positive()),
    call(pick(c("sum", "prod", "max", "min", "mean", "cumsum", "rev")), inner()),
    call(
      pick(c("dnorm", "dcauchy", "dlogis", "dlnorm")), inner(), inner(), positive(),
      pick(c(TRUE, FALSE))
    ),
    call("ifelse", call("<", call("+", quote(p), 0.123), inner()), inner(), inner()),
    call(
      "if", call(">", parameter(sample.int(3, 1)), call("sum", 0.123, inner(), na.rm = TRUE)),
      call("sum", inner()), call("sum", inner())
    )
  )
}

test_that("random expressions give R's value and gradient on every path", {
  set.seed(3)
  faults <- lapply(seq_len(as.integer(Sys.getenv("PARVI_TAPE_CASES", "120"))), function(case) {
    code <- call("sum", random_expression(sample(2:4, 1)), random_expression(2))
    x <- matrix(rnorm(30, 0.5), 10)
    c(
      faults_of(code, x, 1e-8, fuse = case %% 2 == 0),
      faults_of(code, matrix(sample(edges[1:7], 18, TRUE), 6), 1e-7, fuse = FALSE, slopes = FALSE)
    )
  })
  expect_null(unlist(faults))
})

test_that("a narrow gamma or beta density keeps its digits", {
  size <- 10^c(3, 5, 9, 14)
  x <- cbind(0.25 + 0.3 / sqrt(size), size, 3 * size)
  for (code in alist(
    dgamma(p[1], p[2], 4 * p[2], log = TRUE), dbeta(p[1], p[2], p[3], log = TRUE)
  )) {
    case <- record_code(code, 3)
    expect_equal(tape_at(case$tape, x)$value, at_rows(case$f, x), tolerance = 1e-8)
  }
})

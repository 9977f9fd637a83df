# Random programs with branches, loops, handlers and guards, against R itself. Set PARVI_TAPE_CASES
# for a longer run. A program's numbers are `a`, `b` and `i`, its vector `v`, its list `s` and its
# function `link`; `extra` exists only once something assigns it.

one_of <- function(...) ...elt(sample.int(...length(), 1))

# A template with each of these names replaced by a fresh piece of that kind.
filled <- function(template, depth, in_loop = FALSE) {
  if (is.name(template)) {
    return(switch(as.character(template),
      .number = random_number(depth - 1),
      .test = random_test(depth - 1),
      .fragile = random_fragile(depth - 1),
      .block = random_block(depth - 1, in_loop),
      .round = random_block(depth - 1, TRUE),
      .level = round(rnorm(1), 2) + 0.003,
      template
    ))
  }
  for (k in if (is.call(template)) seq_along(template)) {
    if (is.call(template[[k]]) || is.name(template[[k]]) && nzchar(template[[k]])) {
      template[[k]] <- filled(template[[k]], depth, in_loop)
    }
  }
  template
}

pick_filled <- function(templates, ...) filled(templates[[sample.int(length(templates), 1)]], ...)

random_number <- function(depth) {
  if (depth <= 0) {
    return(pick_filled(alist(p[1], p[2], p[3], p[1], p[2], a, b, i, v[[2]], s$x, .level), 0))
  }
  pick_filled(depth = depth, one_of(
    alist(
      .number + .number, .number - .number, .level * .number, abs(.number), link(.level),
      if (.test) .number else .number, ifelse(.test, .number, .number), clipped(.number),
      either(.test, .number, .number), max(.number, .number), sum(v), length(v), NCOL(v),
      length(names(v)), sum(v["x"], na.rm = TRUE), tryCatch(checked(.number), error = \(e) -3),
      tryCatch(ifelse(.test, sqrt(.number), 1), warning = \(w) -4), get0("extra", ifnotfound = 2)
    ),
    alist(
      (\(l) if (is.finite(l)) l else -700)(log(.fragile)), pmax(log(.fragile), -800),
      (\(l) replace(l, is.infinite(l), -50))(log(.fragile)), log(.fragile + 1e-300),
      log(.fragile + 1e-12), (\(d) if (d == 0) -9 else log(d))(.fragile), .fragile^0.01,
      exp(log(.fragile) / 100), 1 / (log(.fragile) - 1), sum(0 * log(.fragile), 1, na.rm = TRUE),
      min(-log(.fragile), 900), as.numeric(log(.fragile) < -1000), is.na(0 * exp(.number)) + 0
    )
  ))
}

# What is between 0 and 1, and underflows.
random_fragile <- function(depth) {
  pick_filled(depth = depth, alist(
    dnorm(.number), dnorm(.number, .level, 0.5), exp(-abs(.number)), plogis(.number),
    1 - plogis(.number), pnorm(.number), 1 / (1 + exp(.number)), (\(e) e / (1 + e))(exp(.number)),
    1 - (1 - exp(-abs(.number))), dpois(2, exp(.number)), dbinom(0, 1, plogis(.number)),
    prod(dnorm(.number + 0:1)), sum(exp(-abs(.number) - 1:2)), exp(-exp(.number))
  ))
}

random_test <- function(depth) {
  simple <- alist(p[1] > .level, p[2] < .level, p[3] > .level, .number > .level)
  compound <- alist(.test && .test, .test || .test, !.test)
  pick_filled(c(simple, if (depth > 0) compound), depth)
}

random_statement <- function(depth, in_loop) {
  steps <- alist(
    a <- .number, b <- b + .number, a <- a + .number, v[2] <- .number, s$x <- .number,
    extra <- .number, b <- b + i
  )
  rare <- alist(
    v <- c(x = .number, y = 1), v <- c(.number, 2), v <- cbind(c(1, .number)), v <- 1:3,
    v["x"] <- .number, link <- pnorm, link <- plogis, s$y <- "note", a <- a + extra,
    a <- either(.test, b <- .number, 1), add(.number), if (.test) stop("no"),
    tryCatch(a <- .number, finally = b <- b + 1), .test && (b <- .number) > 0
  )
  jumps <- alist(if (.test) return(.number), if (.test) break, if (.test) next)
  if (!in_loop) jumps <- jumps[1]
  nested <- alist(if (.test) .block, if (.test) .block else .block, for (i in 1:3) .round)
  kinds <- list(steps, rare, jumps, nested)
  pick_filled(kinds[[sample.int(4, 1, prob = c(5, 1.2, 1.5, 4 * (depth > 1)))]], depth, in_loop)
}

random_block <- function(depth, in_loop = FALSE, count = sample.int(3, 1)) {
  as.call(c(quote(`{`), lapply(seq_len(count), function(k) random_statement(depth, in_loop))))
}

random_program <- function() {
  bquote({
    clipped <- function(x) {
      if (x > 1) {
        return(1)
      }
      x
    }
    checked <- function(x) if (x < -1) stop("too small") else x
    either <- function(test, x, y) if (test) x else x + y
    add <- function(x) b <<- b + x
    a <- b <- i <- 0.1
    v <- c(1, 2)
    s <- list(x = 0.2)
    link <- plogis
    .(random_block(3, count = 3))
    a + b / 2 + i / 3 + sum(v) / 5 + s$x / 7 + link(1)
  })
}

# For each row of `x`, whether the tape is "right", "wrong" or has "deferred" to R.
judge_program <- function(f, x) {
  tape <- unprobed_tape(f, ncol(x))
  if (is.character(tape)) {
    return(rep("deferred", nrow(x)))
  }
  got <- tape_at(tape, x)
  wanted <- at_rows(f, x)
  # R's own value may hang on the last digits of `x`.
  moved <- function(share) abs(at_rows(f, x * (1 + share)) - wanted)
  noise <- pmax(moved(1e-14), moved(-1e-14))
  close <- function(value) {
    (abs(value - wanted) <= 1e-8 * (1 + abs(wanted)) + 100 * noise) %in% TRUE
  }
  # R also fails on a condition that is NaN, which the tape skips if nothing depends on it.
  fails <- apply(x, 1, function(p) {
    said <- tryCatch(suppressWarnings(f(p)), error = conditionMessage)
    is.character(said) && !grepl("missing value|not interpretable", said)
  })
  wrong <- fails | is.finite(wanted + noise) & !(close(got$value) & close(got$value_alone))
  # Far out, R's rounding makes its value a staircase.
  slope <- central_slopes(f, x)
  doubt <- 1e-4 * (1 + abs(slope) + abs(wanted)) + 10 * abs(central_slopes(f, x, 1e-5) - slope)
  steep <- rowSums(abs(got$gradient - slope) > doubt, na.rm = TRUE) > 0
  wrong <- wrong | steep & rowSums(abs(x)) < 4 & abs(wanted) < 10
  ifelse(got$deferred, "deferred", ifelse(wrong %in% TRUE, "wrong", "right"))
}

test_that("random programs give R's value, or leave it to R", {
  set.seed(1)
  faults <- character()
  outcomes <- lapply(seq_len(as.integer(Sys.getenv("PARVI_TAPE_CASES", "120"))), function(case) {
    code <- random_program()
    x <- matrix(rnorm(60) * sample(c(1, 1, 30, 600), 60, TRUE), 20)
    outcome <- judge_program(function_of_p(code), x)
    for (i in head(which(outcome == "wrong"), 1)) {
      faults <<- c(faults, paste(deparse1(code[[10]], "\n"), "at", deparse1(x[i, ])))
    }
    outcome
  })
  expect_identical(faults, character())
  expect_gt(mean(unlist(outcomes) == "right"), 0.6)
})

# Rules for arithmetic. R's own function is applied to the marks first: on plain numbers that is the
# answer, and otherwise it settles lengths, names and errors exactly as R does. The derived rules
# are plain R whose own arithmetic is recorded.

direct_operations <- c(
  "+" = "ADD", "-" = "SUBTRACT", "*" = "TIMES", "/" = "DIVIDE", "^" = "POWER", "<" = "LESS",
  "==" = "EQUAL", "&" = "AND", abs = "ABS", acos = "ACOS", acosh = "ACOSH", asin = "ASIN",
  asinh = "ASINH", atan2 = "ATAN2", cos = "COS", digamma = "DIGAMMA", exp = "EXP", expm1 = "EXPM1",
  floor = "FLOOR", gamma = "GAMMA", lgamma = "LGAMMA", log1p = "LOG1P", sin = "SIN", sqrt = "SQRT",
  tanh = "TANH", trigamma = "TRIGAMMA"
)

direct_rule <- function(name) {
  op <- direct_operations[[name]]
  f <- original(name)
  if (name == "atan2") {
    return(function(y, x) .Call(c_tape_apply, recorder, op, f(y, x), y, x, NULL))
  }
  if (grepl("^[a-z]", name)) {
    return(function(x) {
      if (is.object(x) && has_marks(x)) refuse_package_methods(list(x), name)
      heard(.Call(c_tape_apply, recorder, op, f(x), x, NULL, NULL))
    })
  }
  operator_rule(name, op, f)
}

operator_rule <- function(name, op, f) {
  list(name, op, f)
  function(e1, e2) {
    if (missing(e2)) {
      return(.Call(c_tape_apply, recorder, op, f(e1), 0, e1, NULL))
    }
    if ((is.object(e1) || is.object(e2)) && has_marks(list(e1, e2))) {
      refuse_package_methods(list(e1, e2), name)
    }
    if (!(is.numeric(e1) && is.numeric(e2)) && has_marks(list(e1, e2))) {
      return(operate_on_objects(name, e1, e2))
    }
    # A formula's own test of a range need not pass on a NaN, which its result will.
    own_op <- if (op == "LESS" && recorder$in_formula) "BELOW" else op
    .Call(c_tape_apply, recorder, own_op, f(e1, e2), e1, e2, NULL)
  }
}

# A data frame, or a matrix of the Matrix package, takes part as a plain matrix.
operate_on_objects <- function(name, e1, e2) {
  if (is.null(e1) || is.null(e2)) {
    note_slip("A parameter meets NULL in `%s`, so that term is empty. Is a name misspelt?", name)
  }
  a <- as_numbers(e1)
  b <- as_numbers(e2)
  shape <- original(name)(a, b)
  value <- .Call(c_tape_apply, recorder, direct_operations[[name]], shape, a, b, NULL)
  if (is.data.frame(e1) || is.data.frame(e2)) as.data.frame(value) else value
}

as_numbers <- function(x) if (isS4(x) || is.data.frame(x)) as.matrix(x) else x

# Their arguments come without attributes, and of length 1 or the result's.
elementwise_rules <- list(
  ">" = function(e1, e2) e2 < e1,
  "<=" = function(e1, e2) negation(e2 < e1),
  ">=" = function(e1, e2) negation(e1 < e2),
  "!=" = function(e1, e2) negation(e1 == e2),
  "!" = function(x) negation(x),
  "|" = function(e1, e2) either(e1, e2),
  xor = function(x, y) both(x, 1) != both(y, 1),
  "%/%" = function(e1, e2) floor(e1 / e2),
  "%%" = function(e1, e2) e1 - floor(e1 / e2) * e2,
  is.finite = function(x) test_numbers("IS_FINITE", x, 1),
  is.na = function(x) test_numbers("IS_NAN", x, 0),
  # The tape cannot tell NA from NaN.
  is.nan = function(x) {
    add_guard(add_up(record("MAYBE_NA", x)))
    both(is.na(x), base::is.nan(x))
  },
  is.infinite = function(x) !(is.finite(x) | is.na(x)),
  as.integer = function(x) trunc(x) + nan_if(abs(x) >= 2^31),
  as.logical = function(x) both(x, 1),
  sign = function(x) (x > 0) - (x < 0),
  ceiling = function(x) -floor(-x),
  trunc = function(x) sign(x) * floor(abs(x)),
  round = function(x, digits = 0) record("ROUND", x * 10^digits) / 10^digits,
  log2 = function(x) log(x) / log(2),
  log10 = function(x) log(x) / log(10),
  tan = function(x) sin(x) / cos(x),
  atan = function(x) atan2(x, 1),
  sinpi = function(x) sin(pi * x),
  cospi = function(x) cos(pi * x),
  tanpi = function(x) tan(pi * x) + nan_if(x %% 1 == 0.5),
  sinh = function(x) (expm1(x) - expm1(-x)) / 2,
  cosh = function(x) (exp(x) + exp(-x)) / 2,
  atanh = function(x) (log1p(x) - log1p(-x)) / 2,
  factorial = function(x) gamma(x + 1),
  lfactorial = function(x) lgamma(x + 1),
  beta = function(a, b) exp(lbeta(a, b)),
  lbeta = function(a, b) {
    smaller <- pmin(a, b)
    lgamma(smaller) - log_rising(pmax(a, b), smaller) + nan_if(smaller < 0)
  },
  lchoose = function(n, k) {
    k <- round(k)
    select(k < 0, -Inf, log_rising(n - k + 1, k) - lgamma(k + 1))
  },
  choose = function(n, k) exp(lchoose(n, k)) + nan_if(n < round(k) - 1),
  besselI = function(x, nu, expon.scaled = FALSE) {
    exp(record("LOG_BESSEL_I", x, nu) + select(expon.scaled, 0, x))
  },
  besselK = function(x, nu, expon.scaled = FALSE) {
    exp(record("LOG_BESSEL_K", x, nu) - select(expon.scaled, 0, x))
  }
)

# Code that drops missing values takes its lengths from these tests. If it cannot be recorded with
# them open, they are given their `usual` answer, and a particle that has another goes to R.
test_numbers <- function(op, x, usual) {
  found <- record(op, x)
  open <- is.na(found)
  recorder$tested <- TRUE
  if (!recorder$assume_finite || !any(open)) {
    return(found)
  }
  add_guard(tape_masks()$any(tape_masks()$`!=`(found[open], usual)))
  replace(found, open, usual)
}

# Without the data that are missing. A parameter's NaN stays, and leaves its particle to R.
present <- function(x) x[!record("IS_NAN", x) %in% 1]

# lgamma(a + b) - lgamma(a), accurate for large `a`.
log_rising <- function(a, b) record("LOG_RISING", a, b)

# Added to a result, this leaves it to R wherever the condition holds.
nan_if <- function(condition) doubted(select(condition, NaN, 0))

add_up <- function(x) record_product(x, rep(1, length(x)), 1, 1)
fold <- function(op, x) record_scan(op, x)[length(x)]

# The numbers in a summary's arguments, with `neutral` for those that it leaves out.
gather <- function(parts, na_rm, neutral) {
  x <- as.double(unlist(parts, use.names = FALSE))
  if (na_rm) select(record("IS_NAN", x), neutral, x) else x
}

parallel_extreme <- function(parts, na_rm, sign) {
  size <- base::max(lengths(parts))
  values <- lapply(parts, function(x) sign * gather(rep_len(x, size), na_rm, -sign * Inf))
  top <- sign * Reduce(function(a, b) record("MAX", a, b), values)
  if (length(parts[[1]]) == size) attributes(top) <- attributes(parts[[1]])
  if (na_rm) top + nan_if(top == -sign * Inf) else top
}

# These run only when an argument holds marks.
derived_rules <- list(
  log = function(x, base) {
    logged <- heard(.Call(c_tape_apply, recorder, "LOG", x, x, NULL, NULL))
    if (missing(base)) logged else (if (has_marks(x)) logged else log(x)) / log(base)
  },
  sum = function(..., na.rm = FALSE) add_up(gather(list(...), na.rm, 0)),
  prod = function(..., na.rm = FALSE) fold("TIMES", gather(list(...), na.rm, 1)),
  max = function(..., na.rm = FALSE) fold("MAX", gather(list(...), na.rm, -Inf)),
  min = function(..., na.rm = FALSE) -fold("MAX", -gather(list(...), na.rm, Inf)),
  range = function(..., na.rm = FALSE) c(min(..., na.rm = na.rm), max(..., na.rm = na.rm)),
  all = function(..., na.rm = FALSE) {
    shaped_like(NA, fold("AND", c(1, gather(list(...), na.rm, 1))))
  },
  any = function(..., na.rm = FALSE) !all(negation(gather(list(...), na.rm, 0))),
  anyNA = function(x) any(is.na(unlist(x))),
  isTRUE = function(x) length(x) == 1 & !is.na(x[[1]]) & x[[1]],
  all.equal = function(target, current, tolerance = 1.5e-8) {
    if (length(target) != 1 || length(current) != 1) no_rule("all.equal")
    abs(target - current) < tolerance * ifelse(abs(target) > tolerance, abs(target), 1)
  },
  isFALSE = function(x) isTRUE(!x),
  mean = function(x, na.rm = FALSE) {
    sum(x, na.rm = na.rm) / if (na.rm) sum(!is.na(x)) else length(x)
  },
  pmax = function(..., na.rm = FALSE) parallel_extreme(list(...), na.rm, 1),
  pmin = function(..., na.rm = FALSE) parallel_extreme(list(...), na.rm, -1),
  pmax.int = function(...) as.vector(pmax(...)),
  pmin.int = function(...) as.vector(pmin(...)),
  var = function(x, y = x, na.rm = FALSE) {
    if (na.rm && (is.matrix(x) || !missing(y))) no_rule("var")
    if (na.rm) cov(present(x)) else cov(x, y)
  },
  sd = function(x, na.rm = FALSE) sqrt(var(as.vector(x), na.rm = na.rm)),
  cov = function(x, y = x) {
    centred <- function(z) sweep(as.matrix(z), 2, colMeans(as.matrix(z)))
    products <- crossprod(centred(x), centred(y)) / (NROW(x) - 1)
    if (is.matrix(x) || is.matrix(y)) products else drop(products)
  },
  cor = function(x, y = x) {
    spread <- function(z) apply(as.matrix(z), 2, sd)
    cov(x, y) / c(outer(spread(x), spread(y)))
  }
)

# Its arms are only evaluated if they are needed.
ifelse_rule <- function(test, yes, no) {
  if (!has_marks(test)) {
    return(ifelse(test, yes, no))
  }
  size <- length(test)
  outer <- recorder$choosing
  on.exit(recorder$choosing <- outer)
  recorder$choosing <- c(outer, environment())
  shaped_like(test, record("IFELSE", rep_len(yes, size), rep_len(no, size), test))
}

# A copy without byte code, which would go past the masks of arithmetic.
in_masks <- function(f, masks = tape_masks()) as.function(as.list(f), masks)

number_tests <- c(
  "is.finite", "is.infinite", "is.na", "is.nan", "anyNA", "isTRUE", "isFALSE", "complete.cases",
  "na.exclude", "na.omit"
)

# These give NaN, and underflow, just where R's functions do. Any other rule's result is doubted.
literal_rules <- c(
  number_tests, ">", "<=", ">=", "!=", "!", "|", "xor", "all", "any", "as.logical", "log", "log2",
  "log10", "sum", "prod", "mean", "max", "min", "range", "pmax", "pmin", "cumsum", "cumprod",
  "diff", "%*%", "%o%", "crossprod", "tcrossprod", "rowSums", "colSums", "rowMeans", "colMeans",
  "as.matrix"
)

derived_rule <- function(name, rule, masks) {
  is_literal <- name %in% literal_rules
  is_test <- name %in% number_tests
  delayedAssign("f", original(name))
  delayedAssign("masked", in_masks(rule, masks))
  known <- c("", names(formals(rule)))
  function(...) {
    if (is_test || "na.rm" %in% ...names()) recorder$seeks_nan <- TRUE
    if (!has_marks(list(...))) {
      return(f(...))
    }
    refuse_package_methods(list(...), name)
    foreign <- anyNA(pmatch(setdiff(...names(), ""), known)) || ...length() >= length(known)
    if (!"..." %in% known && foreign) {
      give_up("there is no rule for `%s()` with these arguments", name)
    }
    if (is_literal) masked(...) else doubted(masked(...))
  }
}

# `work` takes the arguments, recycled as R's own function would.
elementwise_rule <- function(name, work) {
  delayedAssign("f", original(name))
  is_density <- name %in% density_names()
  is_literal <- name %in% literal_rules
  is_test <- name %in% number_tests
  function(...) {
    if (is_test) recorder$seeks_nan <- TRUE
    shape <- f(...)
    arguments <- list(...)
    if (is_density) check_density(name, arguments, shape)
    if (length(shape) == 0 || !has_marks(arguments)) {
      return(shape)
    }
    if (is.primitive(f)) refuse_package_methods(arguments, name)
    for (k in seq_along(arguments)) {
      x <- as.double(arguments[[k]])
      arguments[[k]] <- if (length(x) == 1) x else rep_len(x, length(shape))
    }
    if (is_literal) {
      return(shaped_like(shape, rep_len(as.double(do.call(work, arguments)), length(shape))))
    }
    values <- rep_len(as.double(unheard(do.call(work, arguments))), length(shape))
    shaped_like(shape, heard(doubted(values)))
  }
}

add_arithmetic_rules <- function(masks) {
  add <- function(rules, make) list2env(Map(make, names(rules), rules), masks)
  add(direct_operations, function(name, op) direct_rule(name))
  add(elementwise_rules, function(name, rule) elementwise_rule(name, in_masks(rule, masks)))
  derived <- c(derived_rules, sequence_rules, lookup_rules, matrix_rules)
  add(derived, function(name, rule) derived_rule(name, rule, masks))
  add(distributions, function(name, formula) {
    elementwise_rule(name, distribution_rule(name, formula, masks))
  })
  masks$ifelse <- ifelse_rule
  for (name in masked_helpers) masks[[name]] <- in_masks(get(name, topenv()), masks)
}

# The helpers of derived rules that do arithmetic of their own.
masked_helpers <- c(
  "parallel_extreme", "log_sum_exp_rule", "log1m_exp", "log_tail", "whole_numbers", "unit_lower",
  "substitute_forward", "eliminate", "solve_triangle", "rotated_diagonal", "exponential_rule",
  "symmetric_inverse", "pick", "ratio_kernel", "stirling_rest", "too_narrow", "bounded_likeness"
)

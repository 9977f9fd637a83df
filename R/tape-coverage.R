#' Compiled log densities
#'
#' [target_density()] runs your function once and records its arithmetic as a tape. The flow replays
#' the tape in C, many particles at a time and with exact gradients. No C compiler is needed, and
#' the function needs no change. Printing a target or a fit says whether it is compiled.
#'
#' @section What is recorded:
#' Whatever does not depend on the parameters runs as it is, once. On values that do, a function may
#' use every kind of indexing and assignment, lists and data frames, loops, `pkg::name`, and the
#' functions below. Your own functions, and those of packages, are followed for as long as they stay
#' in R.
#'
#' Both arms of an `if` on a parameter are recorded, with any `return()`, `break` or `next` in them.
#' What the arms leave must be numbers, or lists of numbers, of one size, if it is read afterwards.
#' Parameters may choose an element of a vector, as in `rate[1 + (year > change)]`. A condition on
#' them may select elements only in an assignment or directly inside `sum()`, as in `x[x < 0] <- 0`
#' or `sum(y[y < cut])`. As an index, zeros and ones that are made from a condition count as that
#' condition. The links of `binomial()` and the other families are followed.
#'
#' A rare argument, such as the `trim` of `mean()`, can leave a listed function to R. `eigen()`
#' gives only the values of a symmetric matrix of up to 12 rows.
#'
#' @eval coverage_table()
#'
#' @section What is left to R:
#' A function is not compiled if a parameter reaches other compiled code, such as `integrate()`,
#' `svd()` or an ODE solver; if a parameter decides a length, a matrix's row or the end of a `while`
#' loop; or if the function prints, assigns outside itself, or has a value that depends on random
#' numbers. It is then called in R, and if the fit is slow a message names what was in the way. So
#' does `compile = TRUE`.
#'
#' Nor is it compiled if it uses what a branch on a parameter has left different in any way but its
#' numbers: a function, a string, a length, a type, names or dimensions. An arm may not assign with
#' `<<-` or into an environment, nor be the first to need an argument that assigns or returns.
#'
#' Your own generics are followed to their methods. But a function is left to R if it meets a class
#' for which you have a method, S3 or S4, of an operator or of a function listed above, such as
#' `Ops`, `[`, `length()` or `mean()`; or if a parameter meets such a method of a package other than
#' R's own, Matrix and zoo.
#'
#' The same goes for a tape of more than `getOption("parvi.max_tape", 5e6)` operations. A row of a
#' regression takes about 20, and an operation about 200 bytes while it is recorded.
#'
#' Single particles go to R as well: those that reach `stop()` or `warning()`, that would set off a
#' handler of `tryCatch()` or its like, that read a variable which only another arm defines, whose
#' matrix is singular or not positive definite, or whose value is `NaN`. So do those for which
#' `is.na()`, `is.finite()` or `na.rm` meets a `NaN` that comes from a distribution, or `is.nan()`
#' what may be an `NA`.
#'
#' @section The tape and the function agree:
#' A new tape is compared with the function near `start` and far from it, and again at a fit's
#' particles and beyond them. If they differ, the fit is made with the function itself. The tape is
#' recorded afresh when the function's data have changed, and a fit does not keep it.
#'
#' They agree to rounding, except that the tape keeps digits that R loses: it finds
#' `log(1 - plogis(x))`, `dpois(y, exp(x), log = TRUE)` and their like without forming the inner
#' value, so it stays finite where R underflows to `-Inf`. It does so only where that `-Inf` would
#' be the function's result. A value that reaches a test, a comparison, `pmax()`, a floor such as
#' `+ 1e-300`, `exp()` or a denominator underflows and overflows as it does in R, so a guard such as
#' `l[!is.finite(l)] <- -700` fires at the same points. A density with `log = TRUE` is the
#' exception if an argument is beyond about `1e150` or `1e-150`, where its formula and R's overflow
#' at different points.
#'
#' Gradients are exact, but for those in the shape parameters of `pgamma()`, `pbeta()`, `pt()` and
#' their relatives, which are differences good to about nine digits. These functions, the
#' quantile functions and the Bessel functions come from R's own library, one number at a time and
#' on one thread.
#'
#' @section Hierarchies:
#' Effects with an unknown scale, as in `dnorm(theta, mu, tau, log = TRUE)`, make a funnel that no
#' fixed change of scale suits. parvi finds them on the tape:
#' * centred or not, nested, crossed or correlated;
#' * normal, whether by `dnorm()` or a sum of squares, lognormal or logit-normal;
#' * normal within bounds, by `dnorm()`;
#' * Student t, Laplace, logistic, gamma, Weibull or beta;
#' * the states of a linear or nonlinear state-space model;
#' * a spatial field, with or without a soft constraint on its sum.
#'
#' The flow then runs in coordinates in which the effects are close to standard normal whatever the
#' scales. The posterior is unchanged, and you see only your own parameters. `precondition = FALSE`
#' in [parvi_control()] switches this off. Such a fit runs in this process, even if it is given a
#' `cluster`.
#'
#' @seealso `vignette("log-density")`, [parvi_evaluate()]
#' @examples
#' target_density(function(p) if (p > 0) -p else 2 * p, start = 1)
#' target_density(function(p) -besselJ(abs(p), 0), start = 1)
#' @name parvi_compile
NULL

# The lines of that page's table, from the rules themselves.
coverage_table <- function() {
  starting <- function(letter) grep(paste0("^", letter), names(distributions), value = TRUE)
  elementwise <- names(c(direct_operations, elementwise_rules))
  derived <- names(derived_rules)
  single <- grepl("^(log|pmin|pmax)", derived)
  kinds <- list(
    "Element by element" = c(elementwise, "ifelse", derived[single]),
    "Summaries" = derived[!single],
    "Sequences" = names(sequence_rules),
    "Positions and interpolation" = c(
      names(lookup_rules), "approx", "approxfun", "spline", "splinefun"
    ),
    "Densities" = c(starting("d"), "dmultinom"),
    "Distribution functions" = starting("p"),
    "Quantile functions" = starting("q"),
    "Matrices" = setdiff(names(matrix_rules), "dmultinom"),
    "Functionals and evaluation" = names(functional_rules),
    "Reshaping" = structural_functions,
    "Other packages" = c(names(package_rules), "magrittr::%>%")
  )
  listed <- function(names) toString(sprintf("`%s`", sort(names, method = "radix")))
  items <- sprintf("* **%s:** %s.", names(kinds), vapply(kinds, listed, ""))
  c("@section Functions with a rule:", items)
}

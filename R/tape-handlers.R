# Condition handlers are never run during a recording. A particle that might set one off goes to R.
# The recorder notes whether errors are being caught, and whether anything is `listening` for the
# warning that comes with a NaN.

# Their value is that of their first argument.
handling_functions <- c(
  "suppressMessages", "suppressWarnings", "try", "tryCatch", "withCallingHandlers"
)

#' Evaluate code that has handlers
#' @param code (`ANY`) The code.
#' @param classes (`character`) The classes of condition that they handle.
#' @noRd
handled <- function(code, classes) {
  outer <- mget(c("catching", "listening"), recorder)
  on.exit(list2env(outer, recorder))
  handles <- function(...) any(c(..., "condition") %in% classes)
  recorder$catching <- outer$catching || handles("error", "simpleError")
  recorder$listening <- outer$listening || handles("warning", "simpleWarning")
  recorder$seeks_nan <- TRUE
  withCallingHandlers(code, condition = function(condition) {
    is_finding <- startsWith(class(condition)[1], "parvi_")
    if (!is_finding && inherits(condition, as.character(classes))) add_guard()
  })
}

guard_nan <- function(x) add_guard(record("NAN_ON_TAPE", add_up(present(x))))

# For the result of a function that warns when it gives NaN.
heard <- function(x) {
  force(x)
  if (recorder$listening && has_marks(x)) guard_nan(x)
  x
}

# For a rule's formula, whose steps R does not take.
unheard <- function(code) {
  listening <- recorder$listening
  in_formula <- recorder$in_formula
  recorder$listening <- FALSE
  recorder$in_formula <- TRUE
  force(code)
  recorder$listening <- listening
  recorder$in_formula <- in_formula
  code
}

# A call of withCallingHandlers(), without the handlers that only silence their condition.
without_mufflers <- function(code) {
  muffles <- function(part) {
    head_name(part) == "function" &&
      all(all.names(part[[3]]) %in% c("{", "invokeRestart", "tryInvokeRestart")) &&
      grepl("\"muffle", deparse1(part[[3]]), fixed = TRUE)
  }
  code[!vapply(as.list(code), muffles, NA)]
}

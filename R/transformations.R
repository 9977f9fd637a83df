# A term such as `I(x - mean(x))` depends on all the rows. R would work it out afresh from new data,
# and predict wrongly in silence.

column_summaries <- c(
  "mean", "median", "weighted.mean", "sd", "var", "mad", "IQR", "min", "max", "range", "quantile"
)
fitted_bases <- c("scale", "poly", "ns", "bs")
# What these make of a factor depends on its levels.
level_readers <- c("as.numeric", "as.integer", "as.double", "unclass", "relevel")

# The function's name, without any package.
called_name <- function(code) sub(".*::", "", deparse1(code[[1]]))

# NULL if it fails. Whatever is really wrong with a term, model.frame() reports.
try_on_data <- function(code, data, terms) {
  tryCatch(suppressWarnings(eval(code, data, environment(terms))), error = function(error) NULL)
}

#' A variable's expression with the constants that it took from the data written in
#' @param code (`language`) An element of the terms' `predvars`.
#' @param value_of (`function`) Evaluates an expression on the data.
#' @param nested (`logical(1)`) `model.frame()` has already dealt with the outermost call.
#' @noRd
freeze_constants <- function(code, value_of, nested = FALSE) {
  # These give their arguments' names another meaning.
  scoping <- c("function", "with", "within", "local", "quote", "~", "{", "$")
  if (!is.call(code) || called_name(code) %in% scoping) {
    return(code)
  }
  name <- called_name(code)
  basis <- name %in% fitted_bases && (nested || name == "scale")
  value <- if (basis || name %in% column_summaries) value_of(code)
  if (!basis && !is.null(value)) {
    return(value)
  }
  for (k in seq_along(code)[-1]) {
    if (is.call(code[[k]])) code[[k]] <- freeze_constants(code[[k]], value_of, TRUE)
  }
  if (name %in% level_readers && length(code) > 1) code[[2]] <- freeze_levels(code[[2]], value_of)
  if (is.null(value)) code else freeze_basis(code, value)
}

is_call_to <- function(code, names) is.call(code) && called_name(code) %in% names

freeze_levels <- function(code, value_of) {
  value <- if (is_call_to(code, c("factor", "as.factor")) && length(code) == 2) value_of(code)
  if (is.null(value)) code else call("factor", code[[2]], levels = levels(value))
}

freeze_basis <- function(code, value) {
  if (called_name(code) != "scale") {
    return(makepredictcall(value, code))
  }
  constant <- function(which) attr(value, which) %||% FALSE
  as.call(list(
    code[[1]], match.call(scale, code)$x,
    center = constant("scaled:center"), scale = constant("scaled:scale")
  ))
}

freeze_terms <- function(terms, data) {
  value_of <- function(code) {
    value <- try_on_data(code, data, terms)
    # The user's own function of the same name may not be a summary.
    home <- environment(get0(deparse1(code[[1]]), environment(terms), mode = "function") %||% sum)
    own <- !is.null(home) && !isNamespace(home)
    if (is.atomic(value) && !own) value
  }
  variables <- lapply(as.list(attr(terms, "predvars"))[-1], freeze_constants, value_of)
  attr(terms, "predvars") <- as.call(c(quote(list), variables))
  terms
}

#' The first column of the model frame that comes out otherwise from a few of the rows alone
#' @param fit (`parvi`) A regression, or its `formula_fields()`.
#' @param columns (`character`) The columns to try.
#' @return Its name, or `NULL`.
#' @noRd
row_dependent_column <- function(fit, columns = names(fit$model)) {
  variables <- as.list(attr(fit$terms, "predvars"))[-1]
  names(variables) <- names(fit$model)[seq_along(variables)]
  variables <- c(variables, "(weights)" = fit$call$weights, "(offset)" = fit$call$offset)
  variables <- Filter(is.call, variables[names(variables) %in% columns])
  total <- nrow(fit$model)
  if (length(variables) == 0 || total < 4) {
    return(NULL)
  }
  raw <- raw_data(fit)
  # A variable from outside the data may be a table to look things up in, and then stays whole.
  readings <- unique(list(names(raw), setdiff(names(raw), names(environment(fit$terms)))))
  differs <- function(name, rows) {
    together <- take_rows(fit$model[[name]], rows)
    alone <- lapply(readings, function(by_row) {
      try_on_data(variables[[name]], lapply(raw[by_row], take_rows, rows), fit$terms)
    })
    alone <- alone[lengths(alone) == length(together)]
    length(alone) > 0 && !any(vapply(alone, same_values, NA, together))
  }
  Find(function(name) {
    distinct <- utils::head(which(!duplicated(unclass(fit$model[[name]])[seq_len(total)])), 3)
    samples <- c(lapply(distinct, rep, 2), list(unique(round(seq(2, total / 2, length.out = 25)))))
    any(vapply(samples, differs, NA, name = name))
  }, names(variables))
}

same_values <- function(a, b) {
  plain <- function(values) if (is.factor(values)) as.character(values) else c(unclass(values))
  isTRUE(all.equal(unname(plain(a)), unname(plain(b))))
}

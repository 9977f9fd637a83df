# New rows, checked against those of the fit.

#' The model frame of new data, checked against the fit's
#' @param fit (`parvi`) A regression.
#' @param newdata (`data.frame` or `NULL`) `NULL` stands for the rows of the fit.
#' @param response (`logical(1)`) Include the response, and the weights if `newdata` has them.
#' @param offset (`numeric` or `NULL`) Replaces the fit's whole offset.
#' @noRd
new_model_frame <- function(fit, newdata, response = FALSE, offset = NULL) {
  frame <- if (is.null(newdata)) {
    check_has_rows(fit)$model
  } else {
    read_new_data(fit, newdata, response, if (is.null(offset)) fit$call$offset)
  }
  if (!is.null(offset)) {
    if (!length(check_finite_vector(offset, "offset")) %in% c(1, nrow(frame))) {
      refuse("offset", "one number, or one for each row", offset)
    }
    frame[attr(attr(frame, "terms"), "offset")] <- 0
    frame[["(offset)"]] <- rep_len(offset, nrow(frame))
  }
  frame
}

read_new_data <- function(fit, newdata, response, offset) {
  if (is.matrix(newdata)) newdata <- as.data.frame(newdata)
  if (!is.list(newdata) || inherits(newdata, "parvi")) refuse("newdata", "a data frame", newdata)
  terms <- used_terms(fit$terms, response)
  extras <- list(offset = offset, weights = if (response) new_weights(fit, newdata))
  variables <- c(as.list(attr(terms, "predvars"))[-1], extras$offset)
  check_new_columns(fit, newdata, variables)
  data <- with_raw_levels(fit, newdata, variables)
  # poly() takes a second variable of length one for its degree.
  single <- is.data.frame(newdata) && nrow(newdata) == 1
  if (single) data <- as.data.frame(data)[c(1, 1), , drop = FALSE]
  call <- as.call(c(list(quote(model.frame), terms, quote(data), na.action = na.pass), extras))
  frame <- eval(call, list(data = data))
  if (single && nrow(frame) == 2) frame <- frame[1, , drop = FALSE]
  if (is.data.frame(newdata) && nrow(frame) != nrow(newdata)) {
    abort(
      "`newdata` has %d rows, but the formula gives %d: name its columns without `$`.",
      nrow(newdata), nrow(frame)
    )
  }
  for (name in intersect(names(frame), names(fit$model)[-1])) {
    frame[[name]] <- match_column(frame[[name]], fit$model[[name]], fit$xlevels[[name]], name)
  }
  review_row_dependence(fit, newdata, frame)
  frame
}

review_row_dependence <- function(fit, newdata, frame) {
  name <- row_dependent_column(fit, names(frame))
  if (is.null(name)) {
    return()
  }
  rows <- fit_rows_in(fit, newdata)
  if (is.null(rows) || !same_values(take_rows(frame[[name]], rows), fit$model[[name]])) {
    warn(
      "`%s` depends on the other rows, so it means something else in `newdata`. %s", name,
      "Make it a column of the data."
    )
  }
}

# Where the fit's rows are in some data, or NULL if the columns that they share say otherwise.
fit_rows_in <- function(fit, data) {
  known <- raw_data(fit)
  shared <- intersect(names(known), names(data))
  if (!is.data.frame(data) || length(shared) == 0) {
    return(NULL)
  }
  agree <- function(rows) {
    !anyNA(rows) && all(vapply(shared, function(name) {
      theirs <- take_rows(data[[name]], rows)
      ours <- known[[name]]
      # Turning numbers into text is slow, and only needed if the types or attributes differ.
      identical(theirs, ours) || identical(as.character(theirs), as.character(ours))
    }, NA))
  }
  by_name <- match(row.names(known), row.names(data))
  by_place <- setdiff(seq_len(nrow(data)), fit$na.action)
  Find(agree, list(by_name, by_place, seq_len(nrow(data))))
}

# Inside a call such as `as.numeric(dose)` or `relevel(dose, "low")`, a factor's levels matter.
with_raw_levels <- function(fit, newdata, variables) {
  known <- raw_data(fit)
  for (code in Filter(is.call, variables)) {
    for (name in intersect(all.vars(code), names(newdata))) {
      values <- newdata[[name]]
      levels <- levels(known[[name]])
      unseen <- if (!is.null(levels)) setdiff(as.character(values), c(levels, NA))
      if (is.null(levels) || (is.numeric(values) && length(unseen))) next
      newdata[[name]] <- factor(values, c(levels, unseen), ordered = is.ordered(known[[name]]))
    }
    check_read_levels(code, newdata, known)
  }
  newdata
}

check_read_levels <- function(code, newdata, known) {
  for (part in Filter(is.call, as.list(code)[-1])) check_read_levels(part, newdata, known)
  if (is_call_to(code, level_readers) && length(code) > 1) {
    frozen <- is_call_to(code[[2]], "factor") && is.character(code[[2]]$levels)
    name <- deparse1(if (frozen) code[[2]][[2]] else code[[2]], backtick = FALSE)
    levels <- if (frozen) code[[2]]$levels else levels(known[[name]])
    values <- newdata[[name]]
    if (length(levels) && (frozen || is.factor(values))) refuse_unseen(values, levels, name)
  }
}

refuse_unseen <- function(values, levels, name) {
  expected <- sprintf("one of the fit's levels (%s)", toString(levels, width = 60))
  refuse_values(values, !is.na(values) & !as.character(values) %in% levels, name, expected)
}

# The expression for the weights, if `newdata` has its columns.
new_weights <- function(fit, newdata) {
  weights <- fit$call$weights
  needed <- intersect(free_variables(weights), c(names(raw_data(fit)), names(newdata)))
  if (is.null(weights) || (length(needed) > 0 && all(needed %in% names(newdata)))) {
    return(weights)
  }
  absent <- sprintf("`newdata` does not have the columns of `%s`", argument_label(fit, "weights"))
  if (has_proportions(fit)) abort("%s, which give the trials. Name them without `$`.", absent)
  warn("%s, so each new row has weight 1.", absent)
  NULL
}

# Raw columns are checked before any transformation can hide or garble what is wrong with them.
check_new_columns <- function(fit, newdata, variables) {
  known <- raw_data(fit)
  for (code in variables) {
    inputs <- intersect(all.vars(code), free_variables(code))
    given <- intersect(inputs, names(newdata))
    absent <- setdiff(intersect(inputs, c(fit$columns, names(known))), given)
    if (length(absent) || (length(given) == 0 && length(inputs))) {
      check_reuse(fit, newdata, code, absent)
    }
    for (name in if (!only_labels(code)) intersect(given, names(known))) {
      values <- newdata[[name]]
      if (is.numeric(known[[name]]) && (is.character(values) || is.factor(values))) {
        refuse_text(values, name)
      }
    }
  }
}

# In `factor(dose)`, the text "2" means what the number does.
only_labels <- function(code) {
  is_call_to(code, c("factor", "as.factor", "ordered", "as.ordered", "as.character")) &&
    length(code) > 1 && is.name(code[[2]])
}

# What the fit took from outside its data may be a table to look things up in, or may belong to the
# fit's own rows.
check_reuse <- function(fit, newdata, code, absent) {
  lost <- setdiff(absent, names(environment(fit$terms)))
  if (length(lost)) abort("`newdata` has no column `%s`.", lost[1])
  three_rows <- lapply(newdata, take_rows, c(1, 1, 1))
  values <- try_on_data(code, three_rows, fit$terms)
  if (NROW(values) %in% c(0, 1, 3) || !is.null(fit_rows_in(fit, newdata))) {
    return()
  }
  problem <- if (length(absent)) {
    sprintf("`newdata` has no column `%s`", absent[1])
  } else {
    sprintf("`%s` uses no column of `newdata`", deparse1(code))
  }
  related <- any(names(newdata) %in% names(raw_data(fit)))
  if (!related || NROW(values) != NROW(newdata[[1]])) {
    abort("%s. Give every variable as a column, and name it without `$`.", problem)
  }
  if (NROW(unique(values)) > 1) warn("%s, so the values of the fit's own rows are used.", problem)
}

# Shows a value that is not a number, if there is one.
refuse_text <- function(values, name) {
  expected <- paste("numeric, not", if (is.factor(values)) "a factor" else "text")
  values <- as.character(values[!is.na(values)])
  odd <- is.na(suppressWarnings(as.numeric(values)))
  refuse_values(dQuote(values, FALSE), odd | !any(odd), name, expected)
}

match_column <- function(values, original, levels, name) {
  given <- !is.na(values)
  if (!is.null(levels)) {
    refuse_unseen(values, levels, name)
    return(factor(as.character(values), levels, exclude = if (!anyNA(levels)) NA))
  }
  if (!any(given) && NCOL(original) == 1) {
    return(original[rep(NA_integer_, length(values))])
  }
  kind <- function(x) if (is.numeric(x)) "numeric" else class(x)[class(x) != "AsIs"][1]
  if (!identical(kind(values), kind(original))) {
    refuse_values(
      dQuote(values, FALSE), given, name, paste0(kind(original), ", not ", kind(values))
    )
  }
  if (NCOL(values) != NCOL(original)) refuse(name, sprintf("%d columns", NCOL(original)), values)
  refuse_values(values, is.infinite(values), name, "finite")
  values
}

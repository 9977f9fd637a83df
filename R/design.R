# Model matrices, for the rows of a fit or for new ones.

# The contrasts in force now, which later predictions must use whatever the options say then.
resolve_contrasts <- function(fit) {
  contrasts <- fit$contrasts
  if (!is.null(contrasts) && (!is.list(contrasts) || is.null(names(contrasts)))) {
    refuse("contrasts", "a named list", contrasts)
  }
  if (is.null(contrasts) && all(vapply(fit$model[-1], is.numeric, NA))) {
    return(NULL)
  }
  attr(design_matrix(fit, frame_rows(fit$model, 1)), "contrasts")
}

frame_rows <- function(frame, rows) {
  structure(lapply(frame, take_rows, rows),
    class = "data.frame", row.names = .set_row_names(length(rows)), terms = attr(frame, "terms")
  )
}

design_matrix <- function(fit, frame) {
  contrasts <- fit$contrasts
  for (name in names(fit$xlevels)) {
    levels <- fit$xlevels[[name]]
    frame[[name]] <- with_levels(frame[[name]], levels)
    # model.matrix() refuses a constant factor. It has no contrasts, and so adds no column.
    if (length(levels) == 1) {
      attr(frame[[name]], "contrasts") <- matrix(0, 1, 0)
      contrasts[[name]] <- NULL
    }
  }
  quiet <- if (any(lengths(fit$xlevels) == 1)) suppressWarnings else identity
  quiet(model.matrix(delete.response(fit$terms), frame, if (length(contrasts)) contrasts))
}

with_levels <- function(values, levels) {
  if (identical(levels(values), levels)) values else factor(values, levels)
}

#' The fit's model matrix as `x`, with its column `names` and whether it has an `intercept`
#'
#' If every term is a plain number, `x` is a list of the frame's own columns, with `NULL` for the
#' intercept, which saves a copy of the data.
#' @param fit (`parvi`) A regression.
#' @noRd
design_columns <- function(fit) {
  intercept <- attr(fit$terms, "intercept") == 1
  names <- attr(fit$terms, "term.labels")
  x <- as.list(fit$model)[match(names, rownames(attr(fit$terms, "factors")))]
  if (all(vapply(x, function(values) is.numeric(values) && is.null(dim(values)), NA))) {
    x <- c(if (intercept) list(NULL), lapply(x, as.double))
    names <- c(if (intercept) "(Intercept)", names)
  } else {
    check_design_size(fit)
    x <- design_matrix(fit, fit$model)
    names <- colnames(x)
  }
  if (length(names) == 0) abort("`formula` has no coefficients to fit.")
  list(x = x, names = names, intercept = intercept)
}

# Interactions of factors can ask for far more columns than anyone meant.
check_design_size <- function(fit) {
  uses <- attr(fit$terms, "factors") > 0
  widths <- vapply(names(fit$model)[seq_len(nrow(uses))], function(name) {
    max(length(fit$xlevels[[name]]) - 1, NCOL(fit$model[[name]]))
  }, 0)
  columns <- sum(apply(uses, 2, function(used) prod(widths[used])))
  if (columns > 20000 || columns * nrow(fit$model) > 2^31) {
    abort(
      "`formula` makes about %s columns, which for %s rows would need %s GB of memory.",
      format_count(columns), format_count(nrow(fit$model)),
      format_count(ceiling(16 * columns * (nrow(fit$model) + 2 * columns) / 1e9)),
      class = "parvi_too_large"
    )
  }
}

# Beyond this size, a column's squares would overflow.
refuse_infinite <- function(values, name) {
  refuse_values(values, !(abs(values) < 1e140) | is.na(values), name, "finite")
}

#' Apply a function to the model matrix, a block of rows at a time
#' @param fit (`parvi`) A regression.
#' @param frame (`data.frame`) A model frame.
#' @param work (`function`) Takes the block, its offset and its rows.
#' @param width (`numeric(1)`) About how many numbers a row takes in `work`.
#' @return A list of the results.
#' @noRd
for_design_blocks <- function(fit, frame, work, width) {
  size <- max(ceiling(1e6 / width), 256)
  offset <- model.offset(frame)
  lapply(seq(1, by = size, length.out = ceiling(nrow(frame) / size)), function(first) {
    rows <- first:min(first + size - 1, nrow(frame))
    x <- design_matrix(fit, if (length(rows) < nrow(frame)) frame_rows(frame, rows) else frame)
    work(x, if (!is.null(offset)) as.double(offset[rows]), rows)
  })
}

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
  terms <- if (response) fit$terms else delete.response(fit$terms)
  extras <- list(offset = offset, weights = if (response) new_weights(fit, newdata))
  check_new_columns(fit, newdata, c(all.vars(terms), all.vars(extras$offset)))
  # poly() takes a second variable of length one for its degree.
  single <- is.data.frame(newdata) && nrow(newdata) == 1
  data <- if (single) as.data.frame(newdata)[c(1, 1), , drop = FALSE] else newdata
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
  frame
}

# The expression for the weights, if `newdata` has its columns.
new_weights <- function(fit, newdata) {
  weights <- fit$call$weights
  used <- free_names(weights, NULL)
  needed <- intersect(used[names(used) == "any"], c(names(raw_data(fit)), names(newdata)))
  if (is.null(weights) || (length(needed) > 0 && all(needed %in% names(newdata)))) {
    return(weights)
  }
  absent <- sprintf("`newdata` does not have the columns of `%s`", argument_label(fit, "weights"))
  if (has_proportions(fit)) abort("%s, which give the trials. Name them without `$`.", absent)
  if (fit$family$family == "gaussian") warn("%s, so each new row has weight 1.", absent)
  NULL
}

# Raw columns are checked before any transformation can hide or garble what is wrong with them.
check_new_columns <- function(fit, newdata, needed) {
  known <- raw_data(fit)
  for (name in setdiff(intersect(needed, c(fit$columns, names(known))), names(newdata))) {
    outside <- if (!name %in% fit$columns) environment(fit$terms)[[name]]
    if (is.null(outside) || length(newdata) == 0 || NROW(outside) != NROW(newdata[[1]])) {
      abort("`newdata` has no column `%s`.", name)
    }
  }
  variables <- as.list(attr(fit$terms, "variables"))[-1]
  measured <- !names(fit$model)[seq_along(variables)] %in% names(fit$xlevels)
  inputs <- c(unlist(lapply(variables[measured], all.vars)), all.vars(fit$call$offset))
  for (name in intersect(intersect(inputs, needed), intersect(names(known), names(newdata)))) {
    values <- newdata[[name]]
    if (is.numeric(known[[name]]) && (is.character(values) || is.factor(values))) {
      refuse_text(values, name)
    }
  }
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
    expected <- sprintf("one of the fit's levels (%s)", toString(levels, width = 60))
    refuse_values(values, given & !as.character(values) %in% levels, name, expected)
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

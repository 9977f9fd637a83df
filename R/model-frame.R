# A text predictor with more levels than this is almost surely a mistake, and a costly one.
max_text_levels <- 1000

#' What every model keeps of its formula and data
#' @param call (`call`) The matched call. Its `weights`, `subset` and `offset` go to
#'   `model.frame()`.
#' @param formula (`formula`) The model.
#' @param data (`data.frame`, `list`, `environment` or `NULL`) The variables.
#' @param na.action (`function`) What to do with missing values.
#' @param keep_levels (`logical(1)`) Keep unused levels, which other rows may have.
#' @return A list of `call`, `terms`, `model`, `na.action` and `xlevels` as in `glm()`; the
#'   `columns` that new data must have; and the raw `variables` that are not columns of `model`.
#' @noRd
formula_fields <- function(call, formula, data, na.action, keep_levels = FALSE) {
  if (is.function(data) || inherits(data, "family")) {
    abort("`data` must be a data frame. It comes before `family`; a function needs a `cluster`.")
  }
  if (!is.null(data) && !is.list(data) && !is.environment(data)) {
    refuse("data", "a data frame", data)
  }
  refuse_grouping(formula[[3]], data, formula)
  frame <- read_model_frame(call, formula, data, na.action)
  if (!keep_levels) frame <- drop_unused_levels(frame)
  rows <- attr(frame, "rows")
  attr(frame, "rows") <- NULL
  review_text_columns(frame)

  terms <- freeze_terms(attr(frame, "terms"), data)
  if (1 %in% columns_in_terms(terms)) {
    abort("`formula` has the response `%s` on its right side too.", names(frame)[1])
  }
  predictors <- c(all.vars(delete.response(terms)), all.vars(call$offset))
  raw <- setdiff(c(predictors, all.vars(formula[[2]]), all.vars(call$weights)), names(frame))
  variables <- lapply(row_variables(raw, data, terms, attr(rows, "total")), take_rows, rows)
  columns <- if (!is.environment(data)) names(data)
  code <- list(
    attr(terms, "variables"), attr(terms, "predvars"), call$offset, call$weights, call$subset
  )
  source <- if (is.environment(data)) data else environment(terms)
  environment(terms) <- needed_objects(code, source, columns)
  attr(environment(terms), "parvi_home") <- attr(source, "parvi_home") %||% home_label(source)
  frame <- structure(lapply(frame, unshared),
    names = names(frame), class = "data.frame", row.names = .row_names_info(frame, 0L),
    terms = terms, na.action = attr(frame, "na.action")
  )
  call$formula <- formula
  list(
    call = plain_call(call), terms = terms, model = frame, na.action = attr(frame, "na.action"),
    xlevels = .getXlevels(terms, frame), columns = intersect(predictors, columns),
    variables = lapply(variables, unshared)
  )
}

check_na_action <- function(na.action) {
  if (missing(na.action)) na.action <- getOption("na.action", na.omit)
  if (is.character(na.action)) na.action <- match.fun(check_string(na.action, "na.action"))
  check_function(na.action %||% na.pass, "na.action")
}

# `caller` is where a formula given as text finds its variables.
check_formula <- function(formula, caller) {
  if (is.character(formula) && length(formula) == 1 && grepl("~", formula)) {
    formula <- as.formula(formula, caller)
  }
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse("formula", "a formula with a response, such as `y ~ x`", formula)
  }
  formula
}

# R would read `(1 | group)` as a logical "or", and fit a model that nobody meant.
refuse_grouping <- function(term, data, formula) {
  while (is.call(term) && deparse1(term[[1]]) %in% c("+", "-", "(")) {
    if (length(term) == 3) refuse_grouping(term[[3]], data, formula)
    term <- term[[2]]
  }
  if (is.call(term) && deparse1(term[[1]]) %in% c("|", "||")) {
    group <- if (is.name(term[[3]])) find_variable(deparse1(term[[3]]), data, formula)
    if (is.numeric(term[[2]]) || is.factor(group) || is.character(group)) {
      abort("`formula` has the group term `(%s)`, but parvi fits no mixed models.", deparse1(term))
    }
  }
}

# The model frame, whose attribute `rows` says which of the data's rows it holds.
read_model_frame <- function(call, formula, data, skip) {
  unskipped <- NULL
  keep_complete <- function(frame) {
    unskipped <<- frame
    # na.omit() copies the whole frame even when nothing is missing.
    if (anyNA(frame, recursive = TRUE)) skip(frame) else frame
  }
  total <- NULL
  number_rows <- function(response) seq_len(total <<- NROW(response))
  extras <- as.list(call)[intersect(c("weights", "subset", "offset"), names(call))]
  frame <- withCallingHandlers(
    eval(as.call(c(
      list(quote(model.frame), formula = quote(formula), data = quote(data)), extras,
      na.action = keep_complete, row = as.call(list(number_rows, formula[[2]]))
    ))),
    error = function(error) {
      blame_variable(formula, data, conditionMessage(error))
      given <- if (is.null(unskipped)) c("formula", names(extras)) else "na.action"
      abort(
        "Could not apply %s to `data`: %s", toString(sprintf("`%s`", given)),
        conditionMessage(error)
      )
    }
  )
  if (!is.data.frame(frame)) refuse("na.action", "a function that returns the model frame", frame)
  if (nrow(frame) == 0) {
    blame_variable(formula, data)
    reason <- if (NROW(unskipped) > 0) ": each has a missing value" else " in `data`"
    empty <- Filter(function(values) length(values) > 0 && all(is.na(values)), unskipped)
    abort(
      "No rows are left to fit%s%s.", if (is.null(extras$subset)) "" else " after `subset`",
      if (length(empty)) sprintf(": `%s` is NA in every row", names(empty)[1]) else reason
    )
  }
  rows <- structure(frame[["(row)"]], total = total)
  frame[["(row)"]] <- NULL
  classes <- attr(attr(frame, "terms"), "dataClasses")
  classes <- classes[names(classes) != "(row)"]
  attr(frame, "terms") <- structure(attr(frame, "terms"), dataClasses = classes)
  attr(frame, "rows") <- rows
  frame
}

# poly() and scale() fail on an infinite value, and log() on text, without naming the column.
blame_variable <- function(formula, data, complaint = "") {
  for (name in all.vars(formula)) {
    values <- find_variable(name, data, formula)
    absent <- is.null(values) || is.function(values)
    if (absent && name != "." && grepl(sprintf("'%s'", name), complaint, fixed = TRUE)) {
      abort("`data` has no column `%s`.", name)
    }
    if (is.numeric(values)) refuse_values(values, is.infinite(values), name, "finite")
    if (is.character(values)) review_text(values, name)
  }
}

find_variable <- function(name, data, formula) {
  if (is.environment(data)) get0(name, data) else data[[name]] %||% get0(name, environment(formula))
}

row_variables <- function(names, data, formula, total) {
  values <- lapply(setNames(nm = names), find_variable, data, formula)
  Filter(function(values) is.atomic(values) && NROW(values) == total, values)
}

take_rows <- function(values, rows) {
  if (length(dim(values)) == 2) {
    values[rows, , drop = FALSE]
  } else if (length(rows) == length(values) && !is.unsorted(rows, strictly = TRUE)) {
    values
  } else {
    values[rows]
  }
}

# As in glm(), unused levels go; but a two-class response keeps both, so that success stays success.
drop_unused_levels <- function(frame) {
  for (k in which(vapply(frame, is.factor, NA))) {
    unused <- any(tabulate(frame[[k]], nlevels(frame[[k]])) == 0)
    if (!unused || (k == 1 && nlevels(frame[[k]]) <= 2)) next
    if (!is.null(attr(frame[[k]], "contrasts"))) {
      warn("`%s` has unused levels, so its contrasts were dropped with them.", names(frame)[k])
    }
    frame[[k]] <- frame[[k]][, drop = TRUE]
  }
  frame
}

review_text_columns <- function(frame) {
  for (k in columns_in_terms(attr(frame, "terms"))) {
    if (is.character(frame[[k]]) || is.factor(frame[[k]])) review_text(frame[[k]], names(frame)[k])
  }
}

review_text <- function(values, name) {
  levels <- if (is.factor(values)) levels(values) else unique(values)
  count <- length(levels)
  numbers <- grepl("^\\s*[-+]?[0-9][0-9. ']*(,[0-9]+)?\\s*$", levels, useBytes = TRUE)
  commas <- numbers & grepl(",", levels, fixed = TRUE, useBytes = TRUE)
  becomes <- sprintf("It is taken as a factor with %s levels.", format_count(count))
  if (any(commas) && mean(numbers) >= 0.8) {
    inform(
      "`%s` is text that looks like numbers with decimal commas (\"%s\"). %s %s", name,
      levels[commas][1], becomes, "To get numbers, read it with `dec = \",\"`."
    )
  } else if (count >= 10 && count > 0.7 * length(values)) {
    inform(
      "`%s` has nearly one level per row, like an identifier (\"%s\"). %s", name, levels[1], becomes
    )
  } else if (is.character(values) && count > 20 && mean(numbers) >= 0.8) {
    inform("`%s` is text that looks like numbers (\"%s\"). %s", name, levels[numbers][1], becomes)
  }
  if (is.character(values) && count > max_text_levels) {
    abort(
      "`%s` is text with %s different values, each of which would be a column. %s", name,
      format_count(count), "Convert it or leave it out; if that is what you mean, make it a factor."
    )
  }
}

# The predictors and the response before any transformation, for the rows of the fit.
raw_data <- function(fit) {
  plain <- intersect(names(fit$model), all.vars(fit$terms))
  structure(c(as.list(fit$model)[plain], fit$variables),
    class = "data.frame", row.names = .row_names_info(fit$model, 0L)
  )
}

describe_data <- function(fit) {
  dropped <- fit$shares$dropped %||% length(fit$na.action)
  c(
    strwrap(deparse1(fit$call$formula), exdent = 2),
    paste0(
      format_count(nobs(fit)), " row", plural(nobs(fit)),
      if (dropped > 0) sprintf(" (%s dropped for missing values)", format_count(dropped)),
      if (!is.null(fit$levels)) sprintf("; success is \"%s\"", fit$levels[2])
    )
  )
}

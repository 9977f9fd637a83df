#' Fit again with changes
#'
#' As for [glm()], a regression's call is run again, and takes the present values of its variables.
#' Once the function that made the fit has returned, as after [lapply()], its rows, variables and
#' settings keep the values that they had in the fit. A new variable must then be in data that
#' still hold those rows, or come with `data`.
#'
#' Unless you change `data`, `subset` or `na.action`, a message tells you if the new fit has other
#' rows or values than the old one, since the two then cannot be compared.
#'
#' A fit from [parvi()] keeps its log density as it was, and a message tells you if the present
#' values of its variables give another. To fit that one, give `target`, or change nothing at all.
#'
#' @param object (`parvi`) A fit.
#' @param formula. (`formula`) Changes to a regression's model; see [update.formula()].
#' @param ... Arguments to change, by name. `NULL` removes one.
#' @param evaluate (`logical(1)`) If `FALSE`, return the new call without running it.
#' @return A new fit, or its call.
#' @seealso [parvi_continue()], to carry on with the same particles.
#' @examples
#' fit_to <- function(rows) parvi_glm(mpg ~ wt + hp, data = rows, family = gaussian())
#' fits <- lapply(split(mtcars, mtcars$am), fit_to)
#' nobs(update(fits[["1"]], . ~ . - hp))
#' @export
update.parvi <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name.
  object <- check_fit(object, "object")
  caller <- parent.frame()
  evaluate <- check_flag(evaluate, "evaluate")
  changes <- as.list(match.call(expand.dots = FALSE)$...)
  if (length(changes) && !all(nzchar(names(changes) %||% ""))) abort("Name the changes to make.")
  call <- with_arguments(object$call, changes)
  if (is.null(object[["terms"]])) {
    return(if (evaluate) update_density_fit(object, call, names(changes), caller) else call)
  }
  change <- if (!missing(formula.)) check_change(formula.)
  call$formula <- updated_formula(object, change, changes, caller)
  maker <- if (inherits(object, "parvi_bnn")) quote(parvi::parvi_bnn) else quote(parvi::parvi_glm)
  if (!identical(try_in(call[[1]], caller), eval(maker))) call[[1]] <- maker
  inherited <- setdiff(names(call), c("", "formula", names(changes)))
  values <- inherited_values(object, call, inherited, caller)
  if (!evaluate) {
    left <- vapply(names(values), function(name) {
      !is.null(values[[name]]) && identical(values[[name]], try_in(call[[name]], caller))
    }, NA)
    return(with_arguments(call, values[!left]))
  }
  refit <- run_with_values(call, values, caller)
  if (!any(c("data", "subset", "na.action") %in% names(changes))) review_refit(object, refit)
  with_origins(refit, object, inherited, caller)
}

# as.formula() would read a data frame as its first column against the rest.
check_change <- function(change) {
  if (is.data.frame(change)) refuse("formula.", "a formula (give new rows as `data =`)", change)
  as.formula(change)
}

with_arguments <- function(call, arguments) {
  for (name in names(arguments)) call[name] <- arguments[name]
  call[!vapply(call, is.null, NA)]
}

updated_formula <- function(fit, change, changes, caller) {
  formula <- formula(fit)
  if (!is.null(change)) formula <- change_formula(formula, change)
  named <- unlist(lapply(c(list(change), changes), all.names))
  kept <- environment(fit$terms)
  label <- formula_origin(fit)
  home <- living_place(label, caller)
  found <- list2env(as.list(kept, TRUE), parent = caller)
  for (name in names(found)) {
    # The names in the call to update() mean what they mean there.
    for (place in c(home, if (name %in% named) caller)) {
      current <- get0(name, place, ifnotfound = found[[name]])
      if (is.function(current) == is.function(found[[name]])) assign(name, current, envir = found)
    }
  }
  environment(formula) <- structure(found, parvi_home = label)
  formula
}

# The environment with this home_label(), unless its function has returned.
living_place <- function(label, caller) {
  living <- c(globalenv(), enclosures(caller), sys.frames())
  Find(function(place) identical(home_label(place), label), living)
}

enclosures <- function(place) {
  if (!identical(place, emptyenv())) c(place, enclosures(parent.env(place)))
}

# The home_label() of the place where the formula was written. Earlier releases kept only this.
formula_origin <- function(fit) fit$origin$formula %||% attr(environment(fit$terms), "parvi_home")

argument_origin <- function(fit, name) {
  if (name %in% names(fit$origin$arguments)) fit$origin$arguments[[name]] else formula_origin(fit)
}

#' The values of the arguments that a refit takes over, where their code needs variables
#' @param fit (`parvi`) A regression.
#' @param call (`call`) The refit.
#' @param inherited (`character`) The arguments that are not changed.
#' @param caller (`environment`) Where `update()` was called.
#' @return A named list. `NULL` leaves an argument out.
#' @noRd
inherited_values <- function(fit, call, inherited, caller) {
  values <- list()
  for (name in setdiff(inherited, row_arguments)) {
    code <- call[[name]]
    if (length(free_variables(code)) == 0) next
    origin <- living_place(argument_origin(fit, name), caller)
    found <- if (!is.null(origin)) tryCatch(list(eval(code, origin)), error = function(error) NULL)
    # The name may since have been given to other data, as in a session that loaded the fit.
    if (name == "data" && !has_columns(found[[1]], fit, call$formula)) found <- NULL
    values <- c(values, if (!is.null(found)) {
      setNames(found, name)
    } else if (name == "data") {
      kept_data(fit, call, inherited, try_in(code, caller))
    } else {
      setNames(list(kept_setting(fit, name, try_in(code, caller))), name)
    })
  }
  values
}

has_columns <- function(data, fit, formula) {
  columns <- tryCatch(names(check_data(data)), error = function(error) NULL)
  !is.null(fit$shares) || all(intersect(fit$columns, all.vars(formula)) %in% columns)
}

# `namesake` is what the argument's code gives in the caller of update().
kept_setting <- function(fit, name, namesake) {
  switch(name,
    prior = fit$priors$slopes,
    prior_aux = fit$priors$auxiliary,
    prior_only = fit$priors$alone,
    family = family(fit),
    n_particles = nrow(fit$particles),
    na.action = if (inherits(fit$na.action, "exclude")) na.exclude else na.omit,
    control = if (isTRUE(fit[["validate"]])) update_control(fit$control, list(max_iter = NULL)) else
      fit$control,
    seed = if (is_number(namesake)) namesake,
    cluster = if (inherits(namesake, "cluster")) namesake,
    init = NULL,
    if (startsWith(name, "prior_")) fit$priors[[sub("prior_", "", name)]] else fit[[name]]
  )
}

# Arguments that give the refit the fit's own rows, when the data that it was given are gone.
kept_data <- function(fit, call, inherited, namesake) {
  if (!is.null(fit$shares)) {
    return(list(data = fit$shares$source$load))
  }
  rows <- fit_rows_in(fit, namesake)
  total <- fit$origin$rows %||%
    if (is.null(fit$call$subset)) nrow(fit$model) + length(fit$na.action) else NROW(namesake)
  if (!is.null(rows) && nrow(namesake) == total) {
    return(list(data = namesake))
  }
  data <- raw_data(fit)
  others <- if (!is.null(rows)) setdiff(names(namesake), names(data))
  data <- replace_columns(data, lapply(.subset(namesake, others), take_rows, rows))
  check_kept_columns(call, data, inherited)
  arguments <- list(data = data)
  if ("subset" %in% inherited) {
    arguments["subset"] <- list(NULL)
  } else if (!is.null(fit$call$subset)) {
    inform("The fit's data are gone, so the refit starts from the rows of its own `subset`.")
  }
  # As in `weights = data$w`, they may have a value for rows that the fit left out.
  for (name in intersect(c("weights", "offset"), inherited)) {
    if (NROW(try_on_data(call[[name]], data, call$formula)) != nrow(data)) {
      arguments[[name]] <- fit$model[[sprintf("(%s)", name)]]
    }
  }
  arguments
}

check_kept_columns <- function(call, data, inherited) {
  changed <- as.list(call)[setdiff(row_arguments, inherited)]
  place <- data_place(data, environment(call$formula))
  for (name in setdiff(unlist(lapply(c(call$formula, changed), free_variables)), ".")) {
    alone <- name %in% labels(terms(call$formula))
    if (!exists(name, place) || (alone && is.function(get(name, place)))) {
      abort(
        "The fit's data (`%s`) are gone, and it kept no column `%s`. Give `data` to `update()`.",
        deparse1(call$data), name
      )
    }
  }
}

# The values go by name, so that neither a traceback nor the new fit's call holds them.
run_with_values <- function(call, values, caller) {
  direct <- names(values) %in% c("weights", "offset") | vapply(values, is.null, NA)
  named <- setNames(values[!direct], sprintf("parvi_%s", names(values)[!direct]))
  symbols <- setNames(lapply(names(named), as.name), names(values)[!direct])
  refit <- eval(with_arguments(call, c(values[direct], symbols)), named, caller)
  restored <- setdiff(names(values), c("weights", "offset"))
  refit$call <- with_arguments(refit$call, as.list(call)[restored])
  refit
}

with_origins <- function(refit, fit, inherited, caller) {
  origins <- setNames(rep(home_label(caller), length(refit$call)), names(refit$call))
  origins[inherited] <- vapply(inherited, function(name) argument_origin(fit, name) %||% "", "")
  refit$origin$arguments <- origins
  if ("data" %in% inherited && is.null(living_place(origins[["data"]], caller))) {
    refit$origin$rows <- fit$origin$rows
  }
  refit
}

review_refit <- function(fit, refit) {
  if (!is.null(fit$shares) || !is.null(refit$shares)) {
    return()
  }
  # A term such as `rank(x)` also depends on rows that the fit may not have kept.
  inputs <- function(fit) replace_columns(raw_data(fit), .subset(fit$model, fit$row_dependent))
  old <- inputs(fit)
  new <- inputs(refit)
  source <- if (is.language(fit$call$data)) sprintf("`%s`", deparse1(fit$call$data)) else "the data"
  if (nrow(old) != nrow(new)) {
    same_data <- nrow(old) + length(fit$na.action) == nrow(new) + length(refit$na.action)
    inform(
      "The refit has %s rows where the fit had %s, because %s.", format_count(nrow(new)),
      format_count(nrow(old)),
      if (same_data) "other rows have missing values" else paste(source, "has changed")
    )
  } else {
    shared <- intersect(names(old), names(new))
    name <- Find(function(name) !same_values(old[[name]], new[[name]]), shared)
    if (!is.null(name)) {
      inform("The refit is not on the fit's rows: `%s` has other values now.", name)
    }
  }
}

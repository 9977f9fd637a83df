# The variables that the arms of a branch assign. Each is NULL if it does not exist, and otherwise a
# list of its `value`, of the condition under which it is `defined`, and of whether it may be
# `callable`. Most that cannot be merged are never read again, so such a one becomes an active
# binding, which objects only if it is.

read_variables <- function(names, frame) {
  lapply(setNames(nm = names), function(name) {
    if (!exists(name, frame, inherits = FALSE)) {
      return(NULL)
    }
    if (bindingIsActive(name, frame)) {
      return(environment(activeBindingFunction(name, frame))$variable)
    }
    settled_variable(frame[[name]])
  })
}

settled_variable <- function(value) {
  list(value = value, defined = TRUE, callable = is.function(value))
}

write_variables <- function(variables, frame, tests_existence = FALSE) {
  for (name in names(variables)) {
    variable <- variables[[name]]
    is_settled <- isTRUE(variable$defined) && !identical(variable$value, no_value)
    if (exists(name, frame, inherits = FALSE) && (!is_settled || bindingIsActive(name, frame))) {
      rm(list = name, envir = frame)
    }
    if (is_settled) {
      frame[[name]] <- variable$value
    } else if (!is.null(variable)) {
      if (tests_existence && !isTRUE(variable$defined)) {
        give_up("whether `%s` exists depends on the parameters", name)
      }
      makeActiveBinding(name, unsettled_binding(name, variable, frame), frame)
    }
  }
}

merge_variable <- function(yes, no, condition) {
  if (same_bits(yes, no)) {
    return(yes)
  }
  merged <- yes %||% no
  if (!is.null(yes) && !is.null(no)) {
    merged["value"] <- list(merge_values(condition, yes$value, no$value))
    merged$callable <- yes$callable || no$callable
  }
  if (!isTRUE(yes$defined) || !isTRUE(no$defined)) {
    merged$defined <- select(condition, yes$defined %||% FALSE, no$defined %||% FALSE)
  }
  merged
}

# Where a variable is not defined, R looks further out.
unsettled_binding <- function(name, variable, frame) {
  list(name, variable, frame)
  function(value) {
    if (!missing(value)) {
      variable <<- settled_variable(value)
      return(invisible())
    }
    if (identical(recorder$sought, name) && !variable$callable) {
      return(NULL)
    }
    if (identical(variable$value, no_value)) {
      give_up("the type or size of `%s` depends on the parameters, which cannot be followed", name)
    }
    if (isTRUE(variable$defined)) {
      return(variable$value)
    }
    outer <- get0(name, parent.env(frame), ifnotfound = no_value)
    merged <- merge_values(variable$defined, variable$value, outer)
    if (!identical(merged, no_value)) {
      return(merged)
    }
    add_guard(negation(variable$defined))
    variable$value
  }
}

# What code takes from outside itself, as far as reading it can tell.

# These reach variables that the code need not name.
reflective_names <- c(
  "as.environment", "dynGet", "eval", "eval.parent", "evalq", "exists", "get", "get0", "match.fun",
  "mget", "NextMethod", "parent.env", "parent.frame", "sys.frame", "UseMethod"
)

# These reach state of which no copy can be made.
external_names <- c(".GlobalEnv", "getOption", "globalenv", "Sys.getenv")

# These take a name as their first argument.
naming_functions <- c(
  do.call = "function", exists = "any", get = "any", get0 = "any", match.fun = "function"
)

most_surveys <- 500

#' What is known of a function's code. It is remembered, since every fit asks several times.
#' @param f (`function`) A closure.
#' @return As `survey_code()`, with the `code` free of source references.
#' @noRd
survey_function <- function(f) {
  if (is.null(package_state$surveys) || utils::numhash(package_state$surveys) > most_surveys) {
    package_state$surveys <- utils::hashtab()
  }
  code <- c(formals(f), list(body(f)))
  utils::gethash(package_state$surveys, code) %||% {
    bare <- lapply(code, map_objects, identity)
    survey <- survey_code(bare, names(formals(f)))
    if (!survey$has_objects) utils::sethash(package_state$surveys, code, survey)
    survey
  }
}

#' What some code needs
#' @param code (`list`) Expressions.
#' @param bound (`character`) Variables that it has of its own.
#' @return A list of the `code`; the `functions` and `variables` that it names; its `strings`; and
#'   whether it uses an enclosing function's `dots`, `has_objects` written into it, `assigns` with
#'   `<<-`, or uses `reflective` or `external` names.
#' @noRd
survey_code <- function(code, bound = NULL) {
  parts <- code_parts(code)
  used <- c(free_names(as.call(c(quote(list), code)), bound), quoted_names(parts))
  dots <- grepl("^[.][.]([.](length|elt|names)?|[0-9]+)$", used)
  used <- used[!dots]
  list(
    code = code, functions = unique(used[names(used) == "function"]),
    variables = unique(used[names(used) == "any"]), dots = any(dots) && !"..." %in% bound,
    strings = unique(unlist(parts[vapply(parts, is.character, NA)], use.names = FALSE)),
    has_objects = any(vapply(parts, is_written_object, NA)), assigns = "<<-" %in% used,
    reflective = any(reflective_names %in% used), external = any(external_names %in% used)
  )
}

# Every part of some expressions. It goes level by level, since a long sum is very deep.
code_parts <- function(code) {
  levels <- list()
  while (length(code)) {
    levels[[length(levels) + 1]] <- code
    nested <- code[vapply(code, typeof, "") %in% c("language", "pairlist")]
    code <- unlist(lapply(lapply(nested, unclass), as.list), recursive = FALSE, use.names = FALSE)
  }
  as.list(unlist(levels, recursive = FALSE, use.names = FALSE))
}

# As in `get("name")`.
quoted_names <- function(parts) {
  unlist(lapply(parts[vapply(parts, is.call, NA)], function(code) {
    code <- unclass(code)
    mode <- naming_functions[head_name(code)]
    quoted <- !is.na(mode) && length(code) > 1 && is.character(code[[2]])
    if (quoted && isTRUE(nzchar(code[[2]]))) setNames(code[[2]], mode)
  }))
}

# What bquote() or do.call() wrote into code, or a source reference. Either may hold an environment.
is_written_object <- function(part) {
  switch(typeof(part),
    language = !is.null(attributes(part)),
    closure = ,
    environment = ,
    list = ,
    S4 = TRUE,
    inherits(part, "srcref")
  )
}

has_written_objects <- function(code) any(vapply(code_parts(list(code)), is_written_object, NA))

#' An expression without source references, and with other objects in place of those written into it
#' @param code (`language`) The expression.
#' @param replace (`function`) Takes an object, such as a function or a formula.
#' @noRd
map_objects <- function(code, replace) {
  if (inherits(code, "srcref")) {
    return(NULL)
  }
  if (!typeof(code) %in% c("language", "pairlist") || is.object(code)) {
    return(if (is_written_object(code)) replace(code) else code)
  }
  if (!has_written_objects(code)) {
    return(code)
  }
  parts <- lapply(as.list(code), map_objects, replace)
  if (is.call(code)) as.call(parts) else as.pairlist(parts)
}

# The fields of a variable, if code only ever uses it as in `name$field` or `name[["field"]]`.
# Otherwise NA.
fields_read <- function(code, name) {
  name <- as.name(name)
  parts <- code_parts(code)
  reads <- Filter(function(part) {
    head <- if (!is.object(part) && length(part) == 3) head_name(part)
    by_name <- identical(head, "$") || identical(head, "[[") && is.character(part[[3]])
    by_name && identical(part[[2]], name)
  }, parts)
  whole <- length(reads) == 0 || sum(vapply(parts, identical, NA, name)) > length(reads)
  if (whole) NA else unique(vapply(reads, function(read) as.character(read[[3]]), ""))
}

# The names that code takes from outside, each named by the mode that R would look for.
free_names <- function(code, bound) {
  if (is.name(code)) {
    return(if (!as.character(code) %in% c(bound, "")) c(any = as.character(code)))
  }
  if (!is.call(code) && !is.pairlist(code)) {
    return(NULL)
  }
  code <- unclass(code)
  parts <- as.list(code)
  head <- head_name(code)
  if (nzchar(head)) parts <- parts[-1]
  parts <- evaluated_parts(parts, head)
  if (head == "function") bound <- c(bound, names(parts[[1]]))
  used <- if (nzchar(head) && !paste0(head, "()") %in% bound) c("function" = head)
  if (head == "for") {
    return(c(free_names(parts[[2]], bound), free_names(parts[[3]], c(bound, deparse1(parts[[1]])))))
  }
  if (is_assignment(code)) parts <- parts[-1] else used <- c(used, replacement_function(code, head))
  for (k in seq_along(parts)) {
    used <- c(used, free_names(parts[[k]], bound))
    if (head == "{") bound <- c(bound, surely_assigned(parts[[k]]))
  }
  used
}

free_variables <- function(code) {
  used <- free_names(code, NULL)
  used[names(used) == "any"]
}

evaluated_parts <- function(parts, head) {
  if (head %in% c("$", "@")) parts[1] else if (!head %in% c("::", ":::")) parts
}

# `f(x) <- value` calls `f<-`.
replacement_function <- function(code, head) {
  if (head %in% c("<-", "=", "<<-") && is.call(code[[2]])) {
    c("function" = paste0(deparse1(code[[2]][[1]]), "<-"))
  }
}

is_assignment <- function(code) head_name(code) %in% c("<-", "=") && is.name(code[[2]])

# The variables that a statement assigns whichever way it goes, and for a function also `name()`.
surely_assigned <- function(code) {
  if (is.object(code)) {
    return(NULL)
  }
  if (is_assignment(code)) {
    name <- as.character(code[[2]])
    value <- unclass(code[[3]])
    return(c(name, if (head_name(value) == "function") paste0(name, "()"), surely_assigned(value)))
  }
  switch(head_name(code),
    "{" = unlist(lapply(as.list(code)[-1], surely_assigned)),
    "for" = c(as.character(code[[2]]), surely_assigned(code[[4]])),
    "if" = if (length(code) == 4) intersect(surely_assigned(code[[3]]), surely_assigned(code[[4]]))
  )
}

#' The variables that code only ever finds in the data of a `with()`
#' @param survey (`list`) From `survey_code()`.
#' @param from (`environment`) Where the code finds those data.
#' @noRd
masked_variables <- function(survey, from) {
  if (!"with" %in% survey$functions) {
    return(NULL)
  }
  symbols <- function(parts) as.character(parts[vapply(parts, is.name, NA)])
  parts <- code_parts(survey$code)
  withs <- Filter(function(part) {
    !is.object(part) && head_name(part) == "with" && length(part) == 3 && is.name(part[[2]]) &&
      as.character(part[[2]]) %in% survey$variables
  }, parts)
  masked <- unlist(lapply(withs, function(part) {
    inside <- symbols(code_parts(list(part[[3]])))
    inside[inside %in% names(try_in(part[[2]], from))]
  }))
  everywhere <- symbols(parts)
  Filter(function(name) sum(masked == name) == sum(everywhere == name), unique(masked))
}

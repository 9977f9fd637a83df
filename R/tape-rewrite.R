# Rewrites code so that it can run on marks: each call goes to a function that is known to be
# faithful on them, and branches, indices and assignments are watched. Functions are put into the
# calls themselves, where nothing can mask them.

call_to <- function(f, ...) as.call(list(f, ...))

head_name <- function(code) {
  if (is.call(code) && is.name(code[[1]])) as.character(code[[1]]) else ""
}

mentions <- function(code, names) any(names %in% all.names(code))

# The variables that code assigns, with the arguments of the functions that it defines.
assigned_names <- function(code) {
  if (!is.call(code)) {
    return(NULL)
  }
  own <- switch(head_name(code),
    "<-" = ,
    "=" = ,
    "for" = assigned_variable(code[[2]]),
    "function" = names(code[[2]]),
    "rm" = as.character(code[-1])
  )
  parts <- as.list(code)
  c(own, unlist(lapply(parts[vapply(parts, is.call, NA)], assigned_names)))
}

assigned_variable <- function(place) {
  while (is.call(place)) place <- place[[2]]
  as.character(place)
}

#' Rewrite an expression
#' @param code (`language`) The expression.
#' @param scope (`list`) `home`, where it looks for functions; `locals`, the names that may turn
#'   out to be bound nearer; the `body` that it is part of; and the `arguments` that it can see.
#' @param used (`logical(1)`) Whether anything reads its value.
#' @noRd
rewrite <- function(code, scope, used = TRUE) {
  if (!is.call(code) || is.function(code[[1]])) {
    return(code)
  }
  name <- head_name(code)
  form <- if (nzchar(name)) special_forms[[name]]
  if (!is.null(form)) {
    return(form(code, scope, used))
  }
  rewrite_call(code, scope, used)
}

rewrite_call <- function(code, scope, used = TRUE) {
  name <- head_name(code)
  if (name == "withCallingHandlers") code <- without_mufflers(code)
  for (k in seq_along(code)[-1]) {
    if (!is.call(code[[k]])) next
    is_read <- used || k > 2 || !name %in% handling_functions
    code[[k]] <- timed_argument(code[[k]], rewrite(code[[k]], scope, is_read))
  }
  code[[1]] <- if (nzchar(name)) callee(name, scope) else rewrite_head(code[[1]], scope)
  if (name %in% variable_finders) call_to(note_classes, code) else code
}

rewrite_arguments <- function(code, scope, positions = seq_along(code)[-1], used = TRUE) {
  for (k in positions) if (is.call(code[[k]])) code[[k]] <- rewrite(code[[k]], scope, used)
  code
}

rewrite_head <- function(head, scope) {
  named <- head_name(head) %in% c("::", ":::", "$")
  call_to(traced, rewrite(head, scope), if (named) as.character(head[[3]]))
}

# R's own functions are settled here. Any other is looked up when it is called, if it ever is.
callee <- function(name, scope) {
  mask <- tape_masks()[[name]]
  settled <- !is.null(mask) && !name %in% scope$locals &&
    is_original(get0(name, scope$home, mode = "function"), name)
  if (!settled) {
    call_to(look_up, name)
  } else if (name %in% c(names(attribute_readers), class_setters)) {
    traced(get(name, scope$home, mode = "function"), name)
  } else if (isTRUE(mask)) {
    as.name(name)
  } else {
    mask
  }
}

look_up <- function(name) {
  recorder$sought <- name
  f <- get(name, parent.frame(), mode = "function")
  recorder$sought <- NULL
  traced(f, name)
}

rewrite_closure <- function(f) {
  code <- call("function", formals(f), body(f))
  scope <- list(home = environment(f), locals = assigned_names(code))
  note_rebound(code, scope$locals)
  if (!isNamespace(scope$home)) note_code(survey_function(f), scope$home, scope$locals)
  eval(rewrite_function(code, scope), environment(f))
}

# Whether a function is ready for marks: a rule, a function made by one, or one that has been
# rewritten, whose body begins with the primitive `{` itself.
takes_marks <- function(f) {
  is.call(body(f)) && identical(body(f)[[1]], `{`) || !is.null(attr(f, "parvi_rule")) ||
    !is.primitive(f) && exists(".parvi_masks", environment(f))
}

rewrite_function <- function(code, scope, used = TRUE) {
  formals <- as.list(code[[2]])
  check <- capture_check(code, scope)
  scope[c("body", "arguments")] <- list(code[[3]], union(names(formals), scope$arguments))
  formals <- rewrite_defaults(formals, code[[3]], scope)
  body <- rewrite(code[[3]], scope)
  if (mentions(code[[3]], "return")) body <- call_to(leave, body)
  call_to(`function`, as.pairlist(formals), as.call(c(`{`, check, list(body))))
}

rewrite_block <- function(code, scope, used) {
  for (k in seq_along(code)[-1]) {
    if (!is.call(code[[k]])) next
    is_read <- used && k == length(code)
    if (length(code) > 2 || !is_read) check_statement(code[[k]], is_read)
    code[[k]] <- rewrite(code[[k]], scope, is_read)
  }
  code
}

rewrite_if <- function(code, scope, used) {
  given <- list(code[[3]], if (length(code) == 4) code[[4]])
  arms <- lapply(given, rewrite, scope, used)
  taken <- call_to(branch_value)
  survey <- survey_arms(as.call(c(quote(list), given)), code[[2]], scope)
  call_to(switch, call_to(fork, rewrite(code[[2]], scope)), arms[[1]], arms[[2]], call_to(
    `if`, call_to(take_both_arms, given, arms, survey, used),
    call_to(base::return, call_to(leave, taken)), taken
  ))
}

# Worked out once, and only if both arms are ever taken.
survey_arms <- function(code, test, scope, jumps = jumps_out(code),
                        assigned = unique(as.character(assigned_names(code))),
                        arguments = first_read_in(code, test, scope),
                        tests_existence = mentions(scope$body, "exists"),
                        obstacle = frame_obstacle(code, assigned, scope$body)) {
  list(code, test, scope)
  environment()
}

rewrite_for <- function(code, scope, used) {
  if (mentions(code[[4]], c("break", "next"))) {
    return(rewrite_jumping_loop(code, scope))
  }
  call_to(`for`, code[[2]], rewrite(code[[3]], scope), rewrite(code[[4]], scope, FALSE))
}

rewrite_while <- function(code, scope, used) {
  condition <- call_to(plain, rewrite(code[[2]], scope), "the length of a `while` loop")
  call_to(`while`, condition, rewrite(code[[3]], scope, FALSE))
}

rewrite_index <- function(code, scope, used = TRUE, from = 2) {
  code <- rewrite_arguments(code, scope, seq_along(code)[-seq_len(from - 1)])
  for (k in seq_along(code)[-(1:2)]) {
    if (is_computed(code[[k]])) code[[k]] <- call_to(plain, code[[k]], "an index")
  }
  code
}

rewrite_subset <- function(code, scope, used) {
  if (length(code) != 3 || !is.null(names(code)) || !may_be_name(code[[3]])) {
    return(rewrite_index(code, scope))
  }
  replace(rewrite_arguments(code, scope), 1, list(element_of))
}

is_computed <- function(index) {
  is.call(index) || is.name(index) && !as.character(index) %in% c("", "...")
}

may_be_name <- function(index) is.character(index) || is_computed(index)

# The left side of an assignment, and checks that it does not reach into an environment, nor go by
# names that a branch has left open.
rewrite_place <- function(place, scope) {
  if (!is.call(place)) {
    return(list(place = place))
  }
  name <- deparse1(place[[1]])
  if (!paste0(name, "<-") %in% replacement_functions) {
    return(list(place = place, checks = list(call_to(no_rule, paste0(name, "<-")))))
  }
  inner <- rewrite_place(place[[2]], scope)
  check <- if (name %in% c("$", "[[", "attr")) call_to(refuse_environment, inner$place)
  if (name == "$") check <- c(check, call_to(by_name, inner$place))
  if (name %in% c("[", "[[")) {
    is_named <- length(place) == 3 && may_be_name(place[[3]])
    place <- rewrite_index(place, scope, from = 3)
    if (is_named) check <- c(check, call_to(check_index, inner$place, place[[3]]))
  }
  place[[2]] <- inner$place
  list(place = place, checks = c(inner$checks, check))
}

# A replacement function without a rule is called as any other function is.
as_replacement_call <- function(code) {
  place <- code[[2]]
  name <- paste0(head_name(place), "<-")
  if (name == "<-" || name %in% replacement_functions || !is.name(place[[2]])) {
    return(code)
  }
  replaced <- as.call(c(as.name(name), as.list(place)[-1], list(value = code[[3]])))
  call(head_name(code), place[[2]], replaced)
}

rewrite_assignment <- function(code, scope, used) {
  code <- as_replacement_call(code)
  left <- rewrite_place(code[[2]], scope)
  outward <- head_name(code) == "<<-"
  checks <- c(if (outward) call_to(refuse_outside, assigned_variable(code[[2]])), left$checks)
  assignment <- call_to(if (outward) `<<-` else `<-`, left$place, rewrite(code[[3]], scope))
  assignment <- watching_dispatch(code, assignment)
  if (length(checks)) assignment <- as.call(c(`{`, checks, assignment))
  if (outward || !may_select(code[[2]]) || !is_variable(code[[2]][[2]])) {
    return(assignment)
  }
  variable <- code[[2]][[2]]
  rewrite_selection(code[[3]], code[[2]][[3]], scope, assignment, function(index, value) {
    rewrite(call("<-", variable, call_to(replace_where, variable, index, value)), scope)
  })
}

rewrite_short_circuit <- function(code, scope, used) {
  is_or <- head_name(code) == "||"
  if (mentions(code[[3]], "stop") || has_effects(code[[3]])) {
    arms <- if (is_or) list(TRUE, code[[3]]) else list(code[[3]], FALSE)
    return(rewrite_if(as.call(c(quote(`if`), code[[2]], arms)), scope, used))
  }
  survey <- survey_arms(code[[3]], code[[2]], scope)
  call_to(short_circuit, rewrite(code[[2]], scope), rewrite(code[[3]], scope), is_or, survey)
}

rewrite_internal <- function(code, scope, used) {
  inner <- rewrite_arguments(code[[2]], scope)
  check <- as.call(c(refuse_foreign, head_name(inner), as.list(inner)[-1]))
  call_to(`{`, check, call_to(as.name(".Internal"), inner))
}

# magrittr's pipe, where it means what R's own does.
rewrite_pipe <- function(code, scope, used) {
  step <- code[[3]]
  if (!is.call(step) || head_name(step) == "::") step <- as.call(list(step))
  if (mentions(step, ".") || head_name(step) %in% c("(", "{")) {
    return(rewrite_call(code, scope))
  }
  rewrite(as.call(append(as.list(step), list(code[[2]]), 1)), scope)
}

# rep() would take a mark for an argument that was not given.
rewrite_rep <- function(code, scope, used) {
  code <- rewrite_call(code, scope)
  for (k in which(!is.na(pmatch(names(code), c("each", "length.out"))))) {
    code[[k]] <- call_to(plain, code[[k]], "a length")
  }
  code
}

unchanged <- function(code, scope, used) code
rewrite_object <- function(code, scope, used) rewrite_arguments(code, scope, 2)

rewrite_element <- function(code, scope, used) {
  is_named <- head_name(code) == "$" || length(code) > 2 && is.character(code[[3]])
  code <- if (head_name(code) == "$") rewrite_object(code, scope) else rewrite_index(code, scope)
  if (is_named) code[[2]] <- call_to(by_name, code[[2]])
  code
}

special_forms <- list2env(parent = emptyenv(), list(
  "{" = rewrite_block, "(" = rewrite_object, "if" = rewrite_if, "for" = rewrite_for,
  "while" = rewrite_while, "function" = rewrite_function, "[" = rewrite_subset,
  "[[" = rewrite_element, "$" = rewrite_element, "@" = rewrite_object, "<-" = rewrite_assignment,
  "=" = rewrite_assignment, "<<-" = rewrite_assignment, "&&" = rewrite_short_circuit,
  "||" = rewrite_short_circuit, ".Internal" = rewrite_internal, "break" = unchanged,
  "next" = unchanged, "::" = unchanged, ":::" = unchanged, "~" = unchanged, quote = unchanged,
  bquote = unchanged, substitute = unchanged, expression = unchanged, missing = unchanged,
  sum = function(code, scope, used) rewrite_sum(code, scope),
  "%>%" = rewrite_pipe, rep = rewrite_rep,
  "repeat" = function(code, scope, used) call_to(`repeat`, rewrite(code[[2]], scope, FALSE)),
  "return" = function(code, scope, used) {
    call_to(return, call_to(leave, if (length(code) > 1) rewrite(code[[2]], scope)))
  },
  "stop" = function(code, scope, used) call_to(return, call_to(leave, call_to(halt))),
  "switch" = function(code, scope, used) {
    code <- rewrite_arguments(code, scope, seq_along(code)[-(1:2)], used)
    code[[2]] <- call_to(plain, rewrite(code[[2]], scope), "the choice of a `switch()`")
    code
  }
))

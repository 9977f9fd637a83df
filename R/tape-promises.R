# R evaluates an argument once, when it is first needed. If that is in an arm, the particles that
# take the other would have it evaluated later, or never. So it must not matter when.

# Whether code changes the frame that it runs in, or leaves it.
has_effects <- function(code) {
  effects <- c(
    "<-", "=", "for", "return", "break", "next", "assign", "rm", "list2env", "eval", "on.exit"
  )
  if (!mentions(code, effects) || head_name(code) == "function") {
    return(FALSE)
  }
  parts <- as.list(code)
  head_name(code) %in% effects || any(vapply(parts[vapply(parts, is.call, NA)], has_effects, NA))
}

refuse_timing <- function() give_up("when an argument is evaluated depends on the parameters")

# `given` is an argument as it was written, and `code` as it has been rewritten.
timed_argument <- function(given, code) {
  if (has_effects(given)) call_to(`{`, call_to(check_argument), code) else code
}

check_argument <- function() if (has_branched_since(parent.frame())) refuse_timing()

# A default also sees what the `body` assigns, from the first statement that may need a default.
rewrite_defaults <- function(formals, body, scope) {
  computed <- names(formals)[vapply(formals, is_computed, NA)]
  if (length(computed) == 0) {
    return(formals)
  }
  statements <- if (head_name(body) == "{") as.list(body)[-1] else list(body)
  later <- statements[cumsum(vapply(statements, mentions, NA, computed)) > 0]
  changing <- if (mentions(body, "<<-")) all.vars(body) else unlist(lapply(later, assigned_names))
  formals[computed] <- lapply(formals[computed], function(given) {
    code <- rewrite(given, scope)
    varies <- has_effects(given) || mentions(given, changing)
    if (varies) call_to(`{`, call_to(check_default), code) else code
  })
  formals
}

check_default <- function() {
  frame <- parent.frame()
  if (in_arm_of(frame) || has_branched_since(frame)) refuse_timing()
}

# A function that is made within another may outlive it, with arguments of the maker that nothing
# has evaluated. This is the check that its `code` then begins with, or NULL.
capture_check <- function(code, scope) {
  read <- setdiff(intersect(scope$arguments, all.names(code[[3]])), names(code[[2]]))
  lazy <- Filter(function(name) !is_read_directly(name, scope$body), read)
  if (length(lazy)) call_to(check_capture, lazy)
}

is_read_directly <- function(name, code) {
  if (!is.call(code) || !mentions(code, name) || head_name(code) == "function") {
    return(identical(code, as.name(name)))
  }
  any(vapply(as.list(code), is_read_directly, NA, name = name))
}

# Notes the variables of a function that may be given a value more than once.
note_rebound <- function(code, assigned) {
  if (!mentions(code, c("for", "while", "repeat", "<<-", "assign"))) {
    assigned <- assigned[duplicated(assigned)]
  }
  recorder$rebound <- union(recorder$rebound, assigned)
}

check_capture <- function(names) {
  maker <- parent.env(parent.frame())
  if (!is.null(maker$.parvi_captured)) {
    return()
  }
  maker$.parvi_captured <- TRUE
  if (is_branching() && !is_among(maker, sys.frames())) {
    given <- do.call(substitute, list(as.call(c(list, lapply(names, as.name))), maker))
    if (mentions(given, recorder$rebound)) refuse_timing()
  }
}

first_read_in <- function(arms, test, scope) {
  setdiff(intersect(scope$arguments, all.names(arms)), all.names(test))
}

# Evaluates the arguments that the arms name, so that any guards hold for every particle. One that
# fails is left to the arm, which may not need it. One that an arm assigns is needed for merging.
force_arguments <- function(survey, frame) {
  if (identical(survey$forced_in, frame)) {
    return()
  }
  survey$forced_in <- frame
  for (name in survey$arguments) {
    if (name %in% survey$assigned) {
      in_arm(frame, TRUE, frame[[name]])
      next
    }
    state <- mget(c("guard", "exits", "listening", "in_formula"), recorder)
    forced <- withRestarts(
      in_arm(frame, TRUE, eval(call_to(list, as.name(name)), frame)),
      parvi_give_up = function(reason) NULL
    )
    if (is.null(forced)) list2env(state, recorder)
  }
}

# A branch on a parameter records both arms, and merges what they leave by selection. The recorder
# keeps `arms`, the frames of the arms under way; `path`, their conditions, and `own_path`, those of
# the last frame's alone; `assigned`, the variables that the last arm is known to change;
# `choosing`, the frames of any `ifelse()` under way; `exits`, the early returns that their
# functions have yet to merge; and `guard`, the condition under which a particle goes to R.

deepest_branch <- 40

# 1 or 2 for the arm to take, or 3 for both.
fork <- function(condition) {
  if (is.double(condition) && length(condition) == 1 && has_marks(condition)) {
    if (recorder$catching) guard_nan(condition)
    recorder$condition <- both(condition, 1)
    return(3L)
  }
  if (condition) 1L else 2L
}

add_guard <- function(condition = TRUE) {
  reached <- both(recorder$path, condition)
  for (exit in recorder$exits) reached <- both(reached, negation(exit$condition))
  recorder$guard <- either(recorder$guard, reached)
}

is_branching <- function() length(recorder$arms) + length(recorder$choosing) > 0

in_arm_of <- function(frame) {
  length(recorder$arms) > 0 && identical(recorder$arms[[length(recorder$arms)]], frame)
}

# Whether a function that was called after `frame`'s has come this far for some particles only.
has_branched_since <- function(frame) {
  open <- c(recorder$arms, recorder$choosing, lapply(recorder$exits, `[[`, "frame"))
  open <- unique(open[!vapply(open, identical, NA, frame)])
  depth <- function(env) Position(function(other) identical(other, env), sys.frames(), nomatch = 0)
  length(open) > 0 && any(vapply(open, depth, 0) > depth(frame))
}

# stop(): R itself is left to raise the error for any particle that gets here.
halt <- function(frame = parent.frame()) {
  add_guard()
  if (!in_arm_of(frame) && any(is_exit_of(frame)) && !has_branched_since(frame)) {
    return(no_value)
  }
  if (length(recorder$arms) == 0) give_up("it calls `stop()`")
  recorder$drop_arm()
}

is_exit_of <- function(frame) {
  vapply(recorder$exits, function(exit) identical(exit$frame, frame), NA)
}

# A function's value, merged with its early returns. One that is of another kind, such as NULL, is
# left to R.
leave <- function(value) {
  force(value)
  frame <- parent.frame()
  if (length(recorder$exits) == 0 || in_arm_of(frame)) {
    return(value)
  }
  own <- is_exit_of(frame)
  exits <- recorder$exits[own]
  for (k in rev(seq_along(exits))) {
    recorder$exits[[which(own)[k]]] <- NULL
    value <- merge_exit(exits[[k]], value)
  }
  value
}

merge_exit <- function(exit, value) {
  # What such a value holds may have changed since it was returned.
  is_stale <- holds_state(exit$value)
  if (!is_stale && identical(value, no_value)) {
    return(exit$value)
  }
  merged <- if (is_stale) no_value else merge_values(exit$condition, exit$value, value)
  if (!identical(merged, no_value)) {
    return(merged)
  }
  if (is_stale || has_marks(exit$value) && has_marks(value)) {
    give_up("the type or size of what `return()` gives depends on the parameters")
  }
  keeps_exit <- has_marks(exit$value)
  add_guard(if (keeps_exit) negation(exit$condition) else exit$condition)
  if (keeps_exit) exit$value else value
}

holds_state <- function(x) {
  if (is.list(x)) {
    return(any(vapply(unclass(x), holds_state, NA)))
  }
  home <- if (is.function(x)) environment(x) else x
  is.environment(home) && !identical(home, topenv(home)) && !is_among(home, recorder$homes)
}

#' Evaluate code for the particles that meet a condition
#' @param frame (`environment`) The frame of the function that branches.
#' @param condition (`numeric(1)`) A mark, or `TRUE`.
#' @param code,stopped (`ANY`) The code, and the value to give instead if it calls `stop()`.
#' @noRd
in_arm <- function(frame, condition, code, stopped = NULL) {
  outer <- mget(c("path", "own_path", "arms", "drop_arm", "assigned", "within"), recorder)
  on.exit(list2env(outer, recorder))
  recorder$path <- both(outer$path, condition)
  recorder$own_path <- if (in_arm_of(frame)) both(outer$own_path, condition) else condition
  recorder$arms <- c(outer$arms, frame)
  earlier <- length(recorder$exits)
  # A promise to return takes far less of the stack than a restart, and arms nest deeply.
  delayedAssign("escape", return(stopped))
  recorder$drop_arm <- function() {
    # Particles that returned from a function which the others stopped in have no value either.
    lost <- seq_along(recorder$exits) > earlier & !is_exit_of(frame)
    recorder$exits <- recorder$exits[!lost]
    if (any(lost)) add_guard()
    escape
  }
  code
}

# How an arm ended ("value", "return" or "stop"), with its value and the variables that it left. An
# exit's condition is its own function's, since a promise may carry the value out of other arms.
take_arm <- function(given, code, condition, frame, names) {
  last <- if (head_name(given) == "{") given[[length(given)]] else given
  if (head_name(last) == "stop" && !mentions(given, "return")) code <- call_to(halt)
  ending <- "return"
  complete <- function(value) {
    force(value)
    ending <<- "value"
    value
  }
  in_arm(frame, condition, stopped = list(ending = "stop"), {
    recorder$assigned <- names
    value <- eval(call_to(complete, code), frame)
    variables <- if (ending == "value") read_variables(names, frame)
    list(ending = ending, value = value, path = recorder$own_path, variables = variables)
  })
}

#' Record both arms of an `if`, leaving its value for `branch_value()`
#' @param given,arms (`list`) The two arms, as they were written and rewritten.
#' @param survey (`environment`) From `survey_arms()`.
#' @param used (`logical(1)`) Whether anything reads the value.
#' @return Whether the function returns here on every path.
#' @noRd
take_both_arms <- function(given, arms, survey, used) {
  frame <- parent.frame()
  condition <- recorder$condition
  if (survey$jumps) give_up("a `break` or `next` depends on the parameters")
  if (!is.null(survey$obstacle)) give_up("%s depends on the parameters", survey$obstacle)
  if (length(recorder$arms) >= deepest_branch) give_up("its branches on parameters go too deep")
  force_arguments(survey, frame)
  names <- survey$assigned
  before <- read_variables(names, frame)
  yes <- take_arm(given[[1]], arms[[1]], condition, frame, names)
  write_variables(before, frame)
  no <- take_arm(given[[2]], arms[[2]], negation(condition), frame, names)
  going_on <- Filter(function(arm) arm$ending == "value", list(yes, no))
  returning <- Filter(function(arm) arm$ending == "return", list(yes, no))
  if (length(going_on) == 0 && length(returning) > 0) {
    going_on <- returning[length(returning)]
    returning <- returning[-length(returning)]
  }
  for (arm in returning) {
    exit <- list(frame = frame, condition = arm$path, value = arm$value)
    recorder$exits <- c(recorder$exits, list(exit))
  }
  arm <- if (length(going_on) == 2) merge_arms(condition, yes, no, used) else going_on[1][[1]]
  write_variables(arm$variables, frame, survey$tests_existence)
  recorder$branch_value <- if (is.null(arm)) halt(frame) else arm$value
  !identical(arm$ending, "value")
}

branch_value <- function() recorder$branch_value

# What the function's `body` could learn of its frame, which no merging of variables would tell it.
frame_obstacle <- function(arms, assigned, body) {
  if (mentions(body, "on.exit") && mentions(arms, c("on.exit", "return"))) {
    return("what `on.exit()` does")
  }
  tests <- sprintf("missing(%s)", assigned)
  if (mentions(body, "missing") && any(vapply(tests, grepl, NA, deparse1(body), fixed = TRUE))) {
    "whether an argument is `missing()`"
  }
}

merge_arms <- function(condition, yes, no, used) {
  value <- if (used) merge_values(condition, yes$value, no$value)
  if (identical(value, no_value)) {
    give_up("the type or size of an `if`'s value depends on the parameters")
  }
  variables <- Map(merge_variable, yes$variables, no$variables, MoreArgs = list(condition))
  list(ending = "value", value = value, variables = variables)
}

short_circuit <- function(left, right, is_or, survey) {
  if (!has_marks(left)) {
    settled <- if (is_or) left || FALSE else !(left && TRUE)
    if (isTRUE(settled)) {
      return(is_or)
    }
  } else {
    force_arguments(survey, parent.frame())
    right <- in_arm(environment(), if (is_or) negation(left) else left, right, is_or)
  }
  if (!has_marks(list(left, right))) {
    return(if (is_or) left || right else left && right)
  }
  if (length(left) != 1 || length(right) != 1) give_up("`&&` or `||` is given a vector")
  shaped_like(NA, if (is_or) either(left, right) else both(left, right))
}

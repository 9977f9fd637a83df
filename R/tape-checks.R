# What rewritten code checks as it runs.

plain <- function(x, role) {
  if (is.double(x) && anyNA(x) && has_marks(x)) give_up("%s depends on the parameters", role)
  x
}

refuse_environment <- function(x) {
  if (is.environment(x) && !may_change(x)) give_up("it assigns into an environment")
}

# An environment must be the recorded call's own, and every particle that can still see it must
# reach the change. One that has returned cannot, if it has left a function that made it.
may_change <- function(place) {
  made <- Find(function(made) identical(made$place, place), recorder$made)
  !is.null(made) && !is_branching() &&
    all(vapply(recorder$exits, function(exit) is_among(exit$frame, made$frames), NA))
}

is_among <- function(frame, frames) any(vapply(frames, identical, NA, frame))

# `<<-` may only reach a variable of the recorded call itself, and only on every path.
refuse_outside <- function(name) {
  place <- parent.env(parent.frame())
  repeat {
    outside <- identical(place, topenv(place)) || is_among(place, recorder$homes)
    if (outside) give_up("it assigns to `%s` outside itself, with `<<-`", name)
    if (exists(name, place, inherits = FALSE)) break
    place <- parent.env(place)
  }
  left_early <- vapply(recorder$exits, function(exit) !identical(exit$frame, place), NA)
  if (is_branching() || any(left_early)) {
    give_up("whether `<<-` assigns to `%s` depends on the parameters", name)
  }
}

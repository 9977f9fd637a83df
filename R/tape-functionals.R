# Rules for functions that call other functions, evaluate code or have effects.

# A function argument, which may be a name, as a function for marks.
traced_argument <- function(f, caller) {
  if (!is.character(f)) {
    return(if (!is.null(f)) traced(f))
  }
  found <- get(f, caller, mode = "function")
  # Neither the code nor a trial at one point need show that this is read.
  if (!is_original(found, f)) recorder$reflective <- TRUE
  traced(found, f)
}

identical_rule <- function(x, y, ...) {
  alike <- is.list(x) && is.list(y) || all(c(mode(x), mode(y)) %in% c("numeric", "logical"))
  if (alike && has_marks(list(x, y))) no_rule("identical")
  identical(x, y, ...)
}

# nolint start: object_name.
aggregate_rule <- function(x, by, FUN, ..., data = by) {
  f <- traced_argument(FUN, parent.frame())
  if (!inherits(x, "formula")) {
    return(stats::aggregate(x, plain_groups(by), f, ...))
  }
  # A mark would be dropped as a missing value.
  frame <- if (!identical(x[[2]], quote(.))) stats::model.frame(x, data, na.action = NULL)
  if (!has_marks(frame)) {
    return(stats::aggregate(x, data, f, ...))
  }
  if (!is.name(x[[2]]) || length(present(frame[[1]])) != nrow(frame)) no_rule("aggregate")
  stats::aggregate(frame[1], plain_groups(frame[-1]), f, ...)
}

functional_rules <- list(
  apply = function(X, MARGIN, FUN, ...) apply(X, MARGIN, traced_argument(FUN, parent.frame()), ...),
  lapply = function(X, FUN, ...) lapply(X, traced_argument(FUN, parent.frame()), ...),
  sapply = function(X, FUN, ...) sapply(X, traced_argument(FUN, parent.frame()), ...),
  vapply = function(X, FUN, FUN.VALUE, ...) {
    f <- traced_argument(FUN, parent.frame())
    if (!is.logical(FUN.VALUE)) {
      return(vapply(X, f, FUN.VALUE, ...))
    }
    values <- vapply(X, f, FUN.VALUE + 0, ...)
    shaped_like(values > 0, values)
  },
  mapply = function(FUN, ...) mapply(traced_argument(FUN, parent.frame()), ...),
  Map = function(f, ...) Map(traced_argument(f, parent.frame()), ...),
  Reduce = function(f, ...) Reduce(traced_argument(f, parent.frame()), ...),
  tapply = function(X, INDEX, FUN = NULL, ...) {
    tapply(X, plain_groups(INDEX), traced_argument(FUN, parent.frame()), ...)
  },
  ave = function(x, ..., FUN = mean) {
    plain_groups(list(...))
    ave(x, ..., FUN = traced(FUN))
  },
  aggregate = aggregate_rule,
  split = function(x, f, ...) split(x, plain_groups(f), ...),
  outer = function(X, Y, FUN = "*", ...) outer(X, Y, traced_argument(FUN, parent.frame()), ...),
  sweep = function(x, MARGIN, STATS, FUN = "-", ...) {
    sweep(x, MARGIN, STATS, traced_argument(FUN, parent.frame()), ...)
  },
  do.call = function(what, args, quote = FALSE, envir = parent.frame()) {
    do.call(traced_argument(what, envir), by_name(args), quote, envir)
  },
  match.fun = function(FUN, descend = TRUE) traced_argument(FUN, parent.frame(2)),
  Vectorize = function(FUN, ...) {
    vectorized <- Vectorize(traced(FUN), ...)
    body(vectorized) <- call_to(`{`, body(vectorized))
    vectorized
  },
  with = function(data, expr, ...) evaluate_in(substitute(expr), data, parent.frame()),
  local = function(expr) evaluate_in(substitute(expr), list(), parent.frame()),
  eval = function(expr, envir = parent.frame(), enclos = parent.frame()) {
    home <- if (is.environment(envir)) envir else enclos
    if (is.expression(expr)) expr <- as.call(c(quote(`{`), as.list(expr)))
    scope <- list(home = home, locals = c(assigned_names(expr), names(envir)), body = expr)
    if (is.environment(envir) && length(assigned_names(expr))) no_rule("eval")
    note_code(survey_code(list(expr)), home, scope$locals)
    evaluate_in(rewrite(expr, scope), envir, enclos)
  },
  assign = function(x, value, envir = parent.frame()) {
    assign(x, value, envir = own_frame(envir, parent.frame(), "assign"))
  },
  list2env = function(x, envir = NULL, parent = parent.frame()) {
    list2env(by_name(x), if (!is.null(envir)) own_frame(envir, parent.frame(), "list2env"), parent)
  },
  new.env = function(..., parent = parent.frame()) {
    made <- new.env(..., parent = parent)
    recorder$made <- c(recorder$made, list(list(place = made, frames = sys.frames())))
    made
  },
  identical = identical_rule,
  rm = function(...) {
    names <- as.character(substitute(list(...))[-1])
    unforeseen <- in_arm_of(parent.frame()) && !all(names %in% recorder$assigned)
    if (!is.null(...names()) || unforeseen) give_up("it calls `rm()`")
    rm(list = names, envir = parent.frame())
  },
  replace = function(x, list, values) {
    check_index(x, list)
    if (has_marks(list)) replace_where(x, list, values) else replace(x, list, values)
  },
  tryCatch = function(expr, ..., finally = NULL) {
    on.exit(finally)
    handled(expr, ...names())
  },
  try = function(expr, ...) handled(expr, "error"),
  withCallingHandlers = function(expr, ...) handled(expr, ...names()),
  stopifnot = function(...) {
    for (k in seq_len(...length())) {
      holds <- tape_masks()$all(...elt(k))
      if (has_marks(holds)) add_guard(negation(holds)) else if (!isTRUE(holds)) halt()
    }
  }
)
# nolint end

plain_groups <- function(groups) {
  if (has_marks(groups)) give_up("a grouping depends on the parameters") else groups
}

# Assignments go to a new frame, never to an environment of the user's.
evaluate_in <- function(code, data, caller) {
  if (!is.environment(data)) {
    return(eval(call_to(leave, code), by_name(data), caller))
  }
  frame <- new.env(parent = data)
  value <- eval(call_to(leave, code), frame)
  if (length(frame) && is_branching()) give_up("it assigns into an environment")
  value
}

own_frame <- function(place, caller, name) {
  if (!identical(place, caller) || length(recorder$arms)) no_rule(name)
  place
}

# Output that only some particles cause is left to R.
output_rule <- function(name) {
  function(...) {
    if (length(recorder$arms) == 0) give_up("it calls `%s()`", name)
    add_guard()
    NULL
  }
}

# Random numbers do no harm so long as the log density makes no use of them, as when a model also
# returns predictions.
random_rule <- function(n, ...) {
  c(spoiled(if (length(n) == 1) plain(n, "a length") else length(n), random_obstacle))
}

# A solver runs as it is, so long as the parameters play no part.
solver_rule <- function(name) {
  function(...) {
    if (has_marks(list(...))) no_rule(name)
    arguments <- lapply(list(...), function(f) {
      if (!is.function(f)) {
        return(f)
      }
      function(...) {
        value <- traced(f)(...)
        if (has_marks(value)) no_rule(name) else value
      }
    })
    do.call(original(name), arguments)
  }
}

# Mistakes that a recording brings to light. R runs each of them without complaint, so the fit would
# be right for a model that nobody meant. They are signalled, for target_density() to report.

most_slips <- 3

signal_finding <- function(class, ...) {
  signalCondition(structure(list(...), class = c(class, "condition")))
}

# A package's own code is taken to mean what it says.
note_slip <- function(format, ...) {
  if (is.null(recorder$within)) signal_finding("parvi_slip_found", text = sprintf(format, ...))
}

# A line that goes on with `+` is a statement of its own, and only a block's last one has a value.
check_statement <- function(code, used) {
  first <- code
  while (head_name(first) %in% c("+", "-") && length(first) == 3) first <- first[[2]]
  shown <- function() strtrim(deparse1(code), 60)
  if (head_name(first) == "+") {
    note_slip(
      "The line `%s` is not added to the one before it. Put the `+` at the end of that.", shown()
    )
  } else if (!used && head_name(code) %in% c("+", "-", "*", "/", "sum", density_names())) {
    note_slip("`log_density` works out `%s`, but does not use it.", shown())
  }
}

# `value` is what R's own density makes of the `arguments`.
check_density <- function(name, arguments, value) {
  sizes <- lengths(arguments)
  if (length(value) == 0 && any(sizes > 1)) {
    note_slip("`%s()` has an empty argument, so it gives no terms. Is a name misspelt?", name)
  } else if (length(value) > 0 && any(length(value) %% sizes != 0)) {
    note_slip(
      "`%s()` has arguments of lengths %d and %d, so the shorter is recycled in part.",
      name, length(value), sizes[length(value) %% sizes != 0][1]
    )
  }
  if (isTRUE(recorder$tracing)) {
    signal_finding("parvi_density_found", name = name, arguments = arguments, value = value)
  }
}

note_unlogged <- function(name, value) {
  recorder$unlogged <- list(name = name, value = value, earlier = recorder$unlogged)
  value
}

# The first root is V, so a density that is simply added to the log density has a weight of -1.
check_unlogged <- function(roots) {
  names <- values <- list()
  entry <- recorder$unlogged
  while (!is.null(entry)) {
    names[[length(names) + 1]] <- entry$name
    values[[length(names)]] <- entry$value
    entry <- entry$earlier
  }
  if (length(values)) {
    added <- .Call(c_tape_weights, recorder, roots, unlist(values)) %in% -1
    for (name in unique(rep(names, lengths(values))[added])) {
      note_slip("`log_density` adds a `%s()` that is not logged. Is `log = TRUE` missing?", name)
    }
  }
}

#' The first density that is at fault at `start`, in words, or `NULL`
#' @param target (`parvi_target`) From `target_density()`.
#' @param is_faulty (`function`) Takes a density's values.
#' @noRd
faulty_density <- function(target, is_faulty) {
  found <- NULL
  describe <- function(density) {
    at <- which(is_faulty(density$value))[1]
    if (is.na(at)) {
      return()
    }
    given <- lapply(density$arguments, function(x) {
      x <- x[[(at - 1) %% length(x) + 1]]
      if (is.na(x)) NA else if (is.logical(x)) x else signif(as.double(x), 4)
    })
    call <- deparse1(as.call(c(as.name(density$name), given)))
    place <- if (length(density$value) > 1) sprintf(", in element %d", at) else ""
    found <<- sprintf("`%s` is %s%s.", call, density$value[at], place)
    give_up("found")
  }
  withCallingHandlers(parvi_density_found = describe, with_recorder(1, 1, function(marks) {
    recorder$tracing <- TRUE
    traced_value(target$spec, target$start)
  }))
  found
}

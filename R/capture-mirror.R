# The mirror of an environment, and how variables come into it. Mirrors enclose each other as their
# originals do, up to the `top`. The mirror of that one takes whatever is found in it or beyond, as
# in attached data.

# saveRDS() writes only the name of such an environment.
is_shared_place <- function(place) {
  identical(place, globalenv()) || isNamespace(place) || is_package_place(place) ||
    identical(place, emptyenv())
}

is_package_place <- function(place) {
  identical(place, baseenv()) || isTRUE(startsWith(environmentName(place), "package:"))
}

#' The mirror of an environment, which is empty at first
#' @param place (`environment`) The original.
#' @inheritParams copy_object
#' @return An environment with the `place`, its `copy`, the `parent` mirror unless this is the top,
#'   which fields of each variable have been `kept`, their `values`, and whether it is `whole`.
#' @noRd
mirror_of <- function(place, capture) {
  utils::gethash(capture$mirrors, place) %||% new_mirror(place, capture)
}

new_mirror <- function(place, capture) {
  mirror <- list2env(list(place = place, kept = new.env(), values = new.env(), whole = FALSE))
  utils::sethash(capture$mirrors, place, mirror)
  if (identical(place, emptyenv()) || identical(place, baseenv())) {
    mirror$copy <- place
  } else if (is_shared_place(place) || isTRUE(attr(place, "parvi_top"))) {
    fill_top(mirror, capture)
  } else {
    mirror$copy <- new.env()
    mirror$parent <- mirror_of(parent.env(place), capture)
    parent.env(mirror$copy) <- mirror$parent$copy
    attributes(mirror$copy) <- lapply(attributes(place), copy_object, capture)
    if (capture$watching) watch_names(mirror, variables_in(place), capture)
  }
  mirror
}

# It is marked, so that copies of copies are no deeper.
fill_top <- function(mirror, capture) {
  place <- mirror$place
  above <- if (isNamespace(place)) place else if (is_shared_place(place)) globalenv()
  mirror$copy <- structure(new.env(parent = above %||% parent.env(place)), parvi_top = TRUE)
  if (capture$watching && !isNamespace(place)) {
    attached <- which(!startsWith(search(), "package:") & search() != "Autoloads")
    places <- c(if (is.null(above)) place, lapply(attached, as.environment))
    watch_names(mirror, unique(unlist(lapply(places, variables_in))), capture)
  }
  reaching <- Filter(function(name) {
    !exists(name, place) || !is_in_namespace(binding_home(name, place, "any"))
  }, names(capture$globals))
  # All are claimed first, lest a function among them bring in the present value of another.
  for (name in reaching) mirror$kept[[name]] <- NA
  for (name in reaching) bind_copy(mirror, name, copy_object(capture$globals[[name]], capture))
}

variables_in <- function(place) {
  names <- ls(place, all.names = TRUE, sorted = FALSE)
  names[names != "..."]
}

binding_home <- function(name, from, mode) {
  while (!exists(name, from, mode = mode, inherits = FALSE)) from <- parent.env(from)
  from
}

is_in_namespace <- function(home) {
  isNamespace(home) || isTRUE(startsWith(environmentName(home), "imports:"))
}

#' Keep the variables that some names find
#' @param names (`character`) The names.
#' @param mode (`character(1)`) `"function"` or `"any"`.
#' @param from (`environment`) Where they are looked for.
#' @param code (`list` or `NULL`) The code that uses them, if it shows which fields are needed.
#' @inheritParams copy_object
#' @return Their values, as `present_values()` gives them.
#' @noRd
keep_names <- function(names, mode, from, capture, code = NULL) {
  values <- note_read(capture, names, from, mode, inherits = TRUE)
  nearest <- mirror_of(from, capture)
  for (name in names(values)) {
    value <- values[[name]]
    # The byte compiler only optimises `+` and the like while nothing masks them.
    if (is.primitive(value) && identical(value, baseenv()[[name]])) next
    mirror <- nearest
    while (!is.null(mirror$parent) && !exists(name, mirror$place, mode = mode, inherits = FALSE)) {
      mirror <- mirror$parent
    }
    home <- binding_home(name, mirror$place, mode)
    # A variable `t` and the function `t()` cannot share the top, and the function needs it less.
    masked <- mode == "function" && !identical(home, binding_home(name, mirror$place, "any"))
    if (masked || is_in_namespace(home) || identical(mirror$copy, mirror$place)) next
    keep_value(mirror, name, value, home, capture, needed_fields(value, name, code))
  }
  values
}

# Keeps an environment's own variables: all of them if `fields` is NULL.
keep_fields <- function(mirror, fields, capture) {
  values <- note_read(capture, fields, mirror$place, "any", inherits = FALSE)
  # A table may have a great many, so its vectors are kept all at once.
  bulk <- vapply(values, is.atomic, NA) & !vapply(names(values), bindingIsActive, NA, mirror$place)
  rm(list = intersect(names(values)[bulk], variables_in(mirror$copy)), envir = mirror$copy)
  list2env(values[bulk], mirror$values)
  list2env(values[bulk], mirror$copy)
  list2env(lapply(values[bulk], function(value) NA), mirror$kept)
  for (k in which(!bulk)) keep_value(mirror, names(values)[k], values[[k]], mirror$place, capture)
  if (is.null(fields) && exists("...", mirror$place, inherits = FALSE)) keep_dots(mirror, capture)
}

keep_value <- function(mirror, name, value, home, capture, fields = NA) {
  before <- mirror$kept[[name]]
  if (anyNA(before) || all(fields %in% before)) {
    return()
  }
  mirror$kept[[name]] <- fields <- c(before, fields[!fields %in% before])
  live <- live_binding(name, value, home, capture)
  if (is.null(live)) {
    return(bind_copy(mirror, name, copy_object(value, capture, fields)))
  }
  unbind(name, mirror$copy)
  makeActiveBinding(name, live, mirror$copy)
}

bind_copy <- function(mirror, name, copy) {
  assign(name, copy, mirror$values)
  unbind(name, mirror$copy)
  assign(name, copy, mirror$copy)
}

# Assigning to a watched name would only call its watcher.
unbind <- function(name, place) {
  if (exists(name, place, inherits = FALSE)) rm(list = name, envir = place)
}

# A function that gives a variable's value, or NULL for an ordinary one. A package's object is kept
# as `package::name`, which needs no `library()`, cannot be masked, and follows the package's code.
live_binding <- function(name, value, home, capture) {
  if (is_package_place(home)) {
    code <- call("::", as.name(sub("^package:", "", environmentName(home))), as.name(name))
    exported <- identical(tryCatch(eval(code), error = function(error) NULL), value)
    if (exported) as.function(list(code), baseenv())
  } else if (bindingIsActive(name, home)) {
    copy_object(activeBindingFunction(name, home), capture)
  }
}

# A trial misses a method that only other points would call. So this keeps those for any class that
# the kept values have or the code names. A method may bring in further classes.
keep_methods <- function(capture, done = NULL) {
  mirrors <- list()
  utils::maphash(capture$mirrors, function(place, mirror) mirrors[[length(mirrors) + 1]] <<- mirror)
  values <- unlist(lapply(mirrors, function(mirror) as.list(mirror$values, TRUE)), FALSE, FALSE)
  classes <- union(capture$strings, classes_in(values))
  generics <- union(capture$called, c(group_generics, "[", "[[", "length"))
  found <- NULL
  for (mirror in mirrors) {
    if (isNamespace(mirror$place) || is_package_place(mirror$place)) next
    names <- variables_in(mirror$place)
    names <- setdiff(names[is_method_name(names, generics, classes)], done)
    if (length(names)) keep_names(names, "function", mirror$place, capture)
    found <- c(found, names)
  }
  if (length(found)) keep_methods(capture, c(done, found))
}

is_method_name <- function(names, generics, classes) {
  fits <- logical(length(names))
  for (start in paste0(generics, ".")) {
    fits <- fits | startsWith(names, start) & substring(names, nchar(start) + 1) %in% classes
  }
  fits
}

keep_dots <- function(mirror, capture) {
  if (!is.null(mirror$kept[["..."]])) {
    return()
  }
  mirror$kept[["..."]] <- NA
  values <- lapply(try_in(quote(list(...)), mirror$place), copy_object, capture)
  # Arguments go by name, since a promise keeps its code as well as its value.
  labels <- sprintf("dot%d", seq_along(values))
  frame_of <- function(...) {
    list(...)
    environment()
  }
  arguments <- setNames(lapply(labels, as.name), names(values))
  frame <- do.call(frame_of, arguments, envir = list2env(setNames(values, labels)))
  list2env(mget("...", frame), mirror$copy)
}

# During a trial, each of these variables is kept when it is first used.
watch_names <- function(mirror, names, capture) {
  lapply(names, function(name) {
    makeActiveBinding(name, env = mirror$copy, function(value) {
      # R looks at a variable on its way to the function of that name.
      if (missing(value) && name %in% capture$called && !is.function(get(name, mirror$place))) {
        return(get(name, mirror$place))
      }
      rm(list = name, envir = mirror$copy)
      capture$reflective <- TRUE
      found <- length(keep_names(name, "any", mirror$place, capture)) > 0
      if (!missing(value)) {
        return(assign(name, value, mirror$copy))
      }
      get(name, if (found) mirror$copy else mirror$place)
    })
  })
}

# Leaves only what was kept, as it was before the trial wrote to it.
end_trial <- function(mirror) {
  if (!identical(mirror$copy, mirror$place)) {
    rm(list = setdiff(variables_in(mirror$copy), names(mirror$kept)), envir = mirror$copy)
    list2env(as.list(mirror$values, all.names = TRUE), mirror$copy)
  }
}

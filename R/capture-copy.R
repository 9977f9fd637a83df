# Copies of objects that neither change with the caller's variables nor drag the others along. Each
# environment that they reach gets one mirror, which holds only the variables that are read. So
# functions that shared a variable still do.

#' Make copies
#' @param copy (`function`) Takes the capture under way, and calls `copy_object()` with it.
#' @param trial (`function` or `NULL`) Takes the copies, and runs them. This shows what they read
#'   without naming it, as by `get()` or through an S3 method.
#' @param globals (`list`) Objects that stand in for the global variables of their names.
#' @return A list of the `copies`; the `reads` that were made, for `reads_unchanged()`; and whether
#'   any code is `reflective`, reading what it does not name, or reaches `external` state.
#' @noRd
capture_copies <- function(copy, trial = NULL, globals = NULL) {
  attempt <- function(abandon, too_deep = FALSE) {
    capture <- list2env(list(
      mirrors = utils::hashtab("address"), reads = list(), globals = globals, abandon = abandon,
      watching = !is.null(trial), assigns = FALSE, pointers = FALSE, reflective = FALSE,
      external = too_deep, too_deep = too_deep
    ))
    copies <- copy(capture)
    keep_methods(capture)
    if (!is.null(trial)) {
      trial(copies)
      utils::maphash(capture$mirrors, function(place, mirror) end_trial(mirror))
    }
    list(
      copies = copies, reads = new_reads(capture$reads), reflective = capture$reflective,
      external = capture$external || capture$pointers
    )
  }
  # What is nested too deeply for R's stack is left as it is.
  tryCatch(callCC(attempt) %||% attempt(NULL), stackOverflowError = function(e) attempt(NULL, TRUE))
}

stand_alone <- function(value) capture_copies(function(capture) copy_object(value, capture))$copies

# A package may keep its state partly in R and partly behind a pointer, as caches do. Running a copy
# of the first part would corrupt the second, so a further attempt leaves packages' closures alone.
note_traits <- function(capture, traits) {
  for (name in names(traits)) if (traits[[name]]) capture[[name]] <- TRUE
  if (capture$pointers && capture$assigns && !is.null(capture$abandon)) capture$abandon(NULL)
}

#' A copy of any object
#' @param value The object.
#' @param capture (`environment`) From `capture_copies()`.
#' @param fields (`character`) Those of an environment or a data frame that are needed, or `NA`.
#' @noRd
copy_object <- function(value, capture, fields = NA) {
  # A fit stands alone already, and S4 keeps its definitions in tables of its own.
  if (capture$too_deep || inherits(value, c("parvi", "classRepresentation", "genericFunction"))) {
    return(value)
  }
  if (inherits(value, "parvi_reads")) {
    return(if (reads_unchanged(value)) new_reads(list()))
  }
  if (typeof(value) == "environment") {
    return(copy_environment(value, capture, fields))
  }
  if (typeof(value) == "externalptr") note_traits(capture, list(pointers = TRUE))
  if (inherits(value, "formula") && is.environment(environment(value))) {
    return(copy_formula(value, capture))
  }
  copy <- switch(typeof(value),
    closure = copy_function(value, capture),
    list = copy_list(if (anyNA(fields)) value else .subset(value, fields), capture),
    language = if (is.object(value)) value else copy_code(value, capture),
    value
  )
  with_copied_attributes(copy, capture)
}

# The slots of an S4 object are attributes too.
with_copied_attributes <- function(value, capture) {
  given <- attributes(value)
  for (name in names(given)[!vapply(given, is.atomic, NA)]) {
    copy <- copy_object(given[[name]], capture)
    if (!identical(copy, given[[name]])) attr(value, name) <- copy
  }
  value
}

copy_list <- function(value, capture) {
  parts <- unclass(value)
  if (are_plain_data(parts)) {
    return(value)
  }
  nested <- which(!vapply(parts, is.atomic, NA))
  parts[nested] <- lapply(parts[nested], copy_object, capture)
  `oldClass<-`(parts, oldClass(value))
}

# Whether some objects are only vectors and lists of them. Long lists are quicker level by level.
are_plain_data <- function(parts) {
  while (length(parts)) {
    lists <- parts[!vapply(parts, is.atomic, NA) & !vapply(parts, is.null, NA)]
    if (any(vapply(lists, typeof, "") != "list")) {
      return(FALSE)
    }
    inner <- c(lapply(lists, unclass), lapply(lists, attributes))
    parts <- unlist(inner, recursive = FALSE, use.names = FALSE)
  }
  TRUE
}

copy_code <- function(code, capture) map_objects(code, function(part) copy_object(part, capture))

copy_formula <- function(formula, capture) {
  home <- environment(formula)
  copy <- copy_code(`attributes<-`(formula, NULL), capture)
  keep_needs(survey_code(as.list(copy)[-1]), home, capture)
  attributes(copy) <- attributes(formula)
  environment(copy) <- mirror_of(home, capture)$copy
  copy
}

copy_function <- function(original, capture) {
  home <- environment(original)
  spared <- is.null(capture$abandon) && isNamespace(topenv(home))
  if (isNamespace(home) || identical(home, baseenv()) || spared) {
    return(original)
  }
  survey <- survey_function(original)
  code <- if (survey$has_objects) lapply(survey$code, copy_code, capture) else survey$code
  copy <- as.function(code, mirror_of(home, capture)$copy)
  keep_needs(survey, home, capture)
  attributes(copy) <- attributes(original)[names(attributes(original)) != "srcref"]
  if (isS4(original)) asS4(copy) else copy
}

copy_environment <- function(place, capture, fields) {
  if (is_shared_place(place)) {
    capture$external <- TRUE
    return(place)
  }
  mirror <- mirror_of(place, capture)
  # A field that is not there may be the work of a method for `$`.
  whole <- anyNA(fields) || is.object(place) && !all(fields %in% variables_in(place))
  if (!mirror$whole) {
    mirror$whole <- whole
    keep_fields(mirror, if (!whole) fields, capture)
  }
  mirror$copy
}

# Keeps what some code needs from the environment in which it runs.
keep_needs <- function(survey, from, capture) {
  note_traits(capture, survey[c("assigns", "reflective", "external")])
  capture$called <- c(capture$called, survey$functions)
  capture$strings <- union(capture$strings, survey$strings)
  keep_names(survey$functions, "function", from, capture)
  variables <- survey$variables[!survey$variables %in% masked_variables(survey, from)]
  keep_names(variables, "any", from, capture, if (!survey$reflective) survey$code)
  home <- if (survey$dots) dots_home(from)
  if (!is.null(home)) keep_dots(mirror_of(home, capture), capture)
}

# The part of an object that code needs, for `copy_object()`.
needed_fields <- function(value, name, code) {
  if (typeof(value) == "environment") {
    return(fields_read(code, name))
  }
  if (!is.data.frame(value) || utils::object.size(value) <= 1e6) {
    return(NA)
  }
  columns <- pmatch(fields_read(code, name), names(value), duplicates.ok = TRUE)
  if (anyNA(columns)) NA else unique(names(value)[columns])
}

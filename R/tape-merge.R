# One value for the two that the arms of a branch leave. Selection picks among numbers, but the
# value can have only one type and one set of attributes. Differences there are common and mostly
# idle, as between `p["a"]` and 0. So they are noted as `open`, and code that would read them ends
# the recording.

# In place of a value that there is not: of a function that stops, or of two that cannot be merged.
no_value <- structure(list(), class = "parvi_no_value")

# Labels that stand for open names, and for dimensions that only one of the values has. Unlike a
# note, they go wherever R would take the real ones.
open_labels <- c(names = "<open names>", dim = "<open dim>")

same_bits <- function(a, b) identical(a, b, num.eq = FALSE, single.NA = FALSE)

merge_values <- function(condition, yes, no) {
  if (same_bits(yes, no)) {
    return(yes)
  }
  is_numbers <- function(x) is.numeric(x) || is.logical(x)
  if (is_numbers(yes) && is_numbers(no) && length(yes) == length(no)) {
    merge_numbers(condition, yes, no)
  } else if (is.list(yes) && is.list(no) && length(yes) == length(no)) {
    merge_lists(condition, yes, no)
  } else {
    no_value
  }
}

merge_lists <- function(condition, yes, no) {
  if (length(differing_attributes(yes, no))) {
    return(no_value)
  }
  merged <- Map(merge_values, list(condition), unclass(yes), unclass(no))
  if (any(vapply(merged, identical, NA, no_value))) no_value else shaped_like(yes, merged)
}

merge_numbers <- function(condition, yes, no) {
  merged <- select(condition, yes, no)
  # As an index, TRUE is not 1.
  is_flag <- function(x) is.logical(x) && !all(is.na(x))
  if (xor(is_flag(yes), is_flag(no)) && has_marks(merged) && !is_condition(merged)) {
    return(no_value)
  }
  if (!is.double(yes) || !is.double(no)) note_open("type")
  if (xor(is.logical(yes), is.logical(no))) note_open("mode")
  differing <- differing_attributes(yes, no)
  if (any(c("class", "levels", "tsp") %in% differing)) {
    return(no_value)
  }
  if (!all(differing %in% c("names", "dim", "dimnames"))) note_open("attributes")
  merged <- shaped_like(if (is.null(dim(no))) yes else no, merged)
  if ("dim" %in% differing) {
    # A single row or column mostly serves as a vector does.
    fits <- (is.null(dim(yes)) || is.null(dim(no))) && sum(dim(merged) != 1) <= 1
    return(if (fits) with_open_labels(merged, "dim") else no_value)
  }
  if (any(c("names", "dimnames") %in% differing)) with_open_labels(merged, "names") else merged
}

differing_attributes <- function(a, b) {
  a <- attributes(a)
  b <- attributes(b)
  if (!same_bits(a, b)) {
    Filter(function(name) !same_bits(a[[name]], b[[name]]), union(names(a), names(b)))
  }
}

note_open <- function(what) recorder$open <- union(recorder$open, what)

with_open_labels <- function(x, what) {
  note_open(what)
  label <- open_labels[[what]]
  if (is.null(dim(x))) {
    return(setNames(x, rep(label, length(x))))
  }
  `dimnames<-`(x, lapply(dim(x), rep, x = label))
}

has_open_labels <- function(x, what = names(open_labels)) {
  labels <- as.character(c(attr(x, "names", exact = TRUE), unlist(attr(x, "dimnames"))))
  for (label in open_labels[what]) if (any(endsWith(labels, label))) return(TRUE)
  FALSE
}

refuse_open <- function(what) give_up("%s depends on which arm of a branch is taken", what)

# For a value whose elements are about to be found by their names.
by_name <- function(x) {
  force(x)
  if (!is.null(recorder$open) && has_open_labels(x)) refuse_open("an element's name")
  x
}

# A name is sure if it is found before the first that is open.
check_index <- function(x, index) {
  if (!is.null(recorder$open) && has_open_labels(x) && is.character(index)) {
    by_name(if (all(index %in% names(x))) x[seq_len(max(0, match(index, names(x))))] else x)
  }
}

# By function, what it can tell about its arguments.
attribute_readers <- local({
  readers <- list(
    names = c("as.list", "colnames", "dimnames", "names", "rownames"),
    dim = c(
      "%*%", "%o%", "as.matrix", "cbind", "cor", "cov", "crossprod", "diag", "diff", "dim",
      "dist", "head", "is.array", "is.matrix", "is.vector", "kronecker", "ncol", "NCOL", "nrow",
      "NROW", "rbind", "t", "tail", "tcrossprod", "var"
    ),
    type = c("class", "is.double", "is.integer", "is.logical", "mode", "typeof"),
    mode = "is.numeric",
    class = "inherits",
    attributes = c("attr", "attributes", "identical")
  )
  setNames(rep(names(readers), lengths(readers)), unlist(readers))
})

implicit_classes <- c("array", "integer", "logical", "matrix", "numeric")

watching_attributes <- function(f, name) {
  if (!name %in% names(attribute_readers)) {
    return(f)
  }
  force(f)
  structure(parvi_rule = TRUE, function(...) {
    value <- f(...)
    what <- attribute_readers[[name]]
    if (what == "class" && any(unlist(list(...)[-1]) %in% implicit_classes)) what <- "type"
    # A mark is a double even where it stands for TRUE or FALSE.
    if (what %in% c("type", "mode") && is.null(recorder$within) && is_condition(..1)) {
      give_up("`%s()` is given a condition on the parameters", name)
    }
    if (!is.null(recorder$open) && reads_open(what, value, f, ...)) {
      refuse_open(sprintf("what `%s()` gives", name))
    }
    value
  })
}

# Within a package, names and types are only passed on or validated.
reads_open <- function(.what, .value, .f, ...) {
  given <- given_arguments(...)
  labelled <- function(...) any(vapply(given, has_open_labels, NA, ...))
  if (.what == "dim") {
    return(labelled("dim") && !serves_as_vector(.value, .f, list(...)))
  }
  is.null(recorder$within) && switch(.what,
    names = labelled(),
    type = "type" %in% recorder$open && has_marks(given) || labelled("dim"),
    mode = "mode" %in% recorder$open && has_marks(given),
    attributes = "attributes" %in% recorder$open || labelled(),
    class = FALSE
  )
}

# Whether `f` gives its `value` without the open dimensions too.
serves_as_vector <- function(value, f, arguments) {
  bare <- lapply(arguments, function(x) if (has_open_labels(x, "dim")) as.vector(x) else x)
  other <- do.call(f, bare, quote = TRUE)
  same_bits(as.vector(value), as.vector(other)) && identical(dim(value), dim(other))
}

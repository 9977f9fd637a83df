# What stands in for a function during a recording. One of R's own has a rule, or is known only to
# move numbers about. Any other is rewritten and followed, down to compiled code, where a mark ends
# the recording.

structural_functions <- c(
  ":", "aperm", "append", "array", "as.array", "as.data.frame", "as.double", "as.list",
  "as.numeric", "as.vector", "attr", "attributes", "c", "cbind", "col", "colnames", "data.frame",
  "data.matrix", "diag", "dim", "dimnames", "drop", "embed", "expand.grid", "getElement", "head",
  "identity", "length", "lengths", "list", "lower.tri", "matrix", "modifyList", "names", "ncol",
  "NCOL", "nrow", "NROW", "rbind", "relist", "rep", "rep_len", "rep.int", "replicate", "rev", "row",
  "rownames", "seq_along", "seq_len", "setNames", "simplify2array", "structure", "t", "tail",
  "toeplitz", "unclass", "unlist", "unname", "upper.tri"
)

# These are as safe, but say nothing about a model.
plumbing_functions <- c(
  "...elt", "...length", "...names", ".subset", ".subset2", "class", "environment", "exists",
  "force", "get", "get0", "I", "inherits", "invisible", "is.array", "is.atomic", "is.character",
  "is.complex", "is.data.frame", "is.double", "is.factor", "is.function", "is.integer", "is.list",
  "is.logical", "is.matrix", "is.null", "is.numeric", "is.object", "is.vector", "isS4", "match.arg",
  "match.call", "mget", "mode", "nargs", "numeric", "oldClass", "on.exit", "parent.frame", "Recall",
  "storage.mode", "subset", "suppressMessages", "suppressWarnings", "sys.call", "transform",
  "typeof", "vector", "within"
)

replacement_functions <- paste0(c(
  "[", "[[", "$", "attr", "attributes", "class", "colnames", "diag", "dim", "dimnames", "length",
  "levels", "mode", "mostattributes", "names", "oldClass", "rownames", "storage.mode"
), "<-")

logical_functions <- c(
  "<", ">", "<=", ">=", "==", "!=", "!", "&", "|", "is.na", "is.nan", "is.finite", "is.infinite",
  "which"
)

elementwise_functions <- function() {
  ruled <- c(direct_operations, elementwise_rules, distributions)
  c("(", "log", "ifelse", "pmin", "pmax", names(ruled))
}

# Calls that are made for their effect, or whose value changes from call to call.
effectful <- paste0(
  "^(Sys[.]|file|dir|write|save|read|system|dyn[.]|set[.]seed|RNG|unlink|sink|flush|setTxt|",
  "(q|quit|proc[.]time|date|options|library|require|source|load|attach|browser|gc|remove|",
  "invokeRestart|signalCondition|delayedAssign|lockBinding|setTimeLimit|eval[.]parent|ls|objects|",
  "str|dput|plot|points|lines)$)"
)

# Beyond a namespace lie the user's variables, so nothing is inherited.
original <- function(name) {
  own <- function(place) get0(name, place, mode = "function", inherits = FALSE)
  own(baseenv()) %||% own(asNamespace("stats")) %||% own(asNamespace("utils"))
}

# A package such as Matrix may have made a generic of the function.
is_original <- function(f, name) {
  if (isS4(f)) {
    return(isTRUE(attr(attr(f, "generic"), "package") %in% c("base", "stats", "utils")) &&
      attr(f, "generic") == name)
  }
  !is.null(f) && identical(f, original(name))
}

# By name: a rule, or TRUE for a function that needs none. Derived rules run in this environment, so
# that their own arithmetic is recorded.
tape_masks <- function() {
  if (is.null(package_state$masks)) {
    masks <- list2env(functional_rules, parent = topenv())
    safe <- c(structural_functions, plumbing_functions, replacement_functions, "(")
    list2env(as.list(setNames(rep(TRUE, length(safe)), safe)), masks)
    output <- c("cat", "message", "print", "warning")
    list2env(lapply(setNames(output, output), output_rule), masks)
    solvers <- c("integrate", "optim", "optimise", "optimize", "uniroot")
    list2env(lapply(setNames(solvers, solvers), solver_rule), masks)
    generators <- sub("^d", "r", density_names())
    list2env(lapply(setNames(nm = generators), function(name) random_rule), masks)
    add_arithmetic_rules(masks)
    rules <- Filter(is.function, as.list(masks))
    list2env(lapply(rules, `attr<-`, "parvi_rule", TRUE), masks)
    masks$.parvi_masks <- TRUE
    package_state$masks <- masks
  }
  package_state$masks
}

masked_name <- function(f, name) {
  masks <- tape_masks()
  if (!is.null(name) && is_original(f, name)) {
    return(name)
  }
  if (is.primitive(f)) {
    return(sub('.*"(.*)".*', "\\1", deparse1(f)))
  }
  if (isS4(f) || environmentName(environment(f)) %in% c("base", "stats", "utils")) {
    Find(function(name) is_original(f, name), names(masks))
  }
}

#' The function that stands in for `f`
#' @param f (`function`) Any function.
#' @param name (`character(1)` or `NULL`) What it was called by.
#' @noRd
traced <- function(f, name = NULL) {
  if (!is.function(f) || takes_marks(f)) {
    return(f)
  }
  found <- utils::gethash(recorder$traced, f)
  if (is.null(found)) {
    found <- stand_in(f, name)
    utils::sethash(recorder$traced, f, found)
    utils::sethash(recorder$traced, found, found)
  }
  found
}

stand_in <- function(f, name) {
  own_name <- masked_name(f, name)
  mask <- if (!is.null(own_name)) tape_masks()[[own_name]]
  name <- own_name %||% name %||% "function"
  if (name %in% number_tests) recorder$seeks_nan <- TRUE
  if (!is.null(mask) && name %in% class_setters) {
    return(structure(parvi_rule = TRUE, function(...) note_new_class(f(...))))
  }
  if (!is.null(mask)) {
    return(watching_attributes(if (isTRUE(mask)) f else mask, name))
  }
  if (is.primitive(f) || isNamespace(environment(f)) && mentions(body(f), "UseMethod")) {
    recorder$generics <- c(recorder$generics, name)
  }
  if (is.primitive(f)) {
    return(primitive_stand_in(f, name))
  }
  if (isNamespace(environment(f)) || !is.null(attr(f, "generic"))) {
    return(package_stand_in(f, name))
  }
  recorder$homes <- c(recorder$homes, environment(f))
  follow(f)
}

primitive_stand_in <- function(f, name) {
  if (name == ".Call") {
    return(call_native)
  }
  if (name %in% c("[", "[[")) {
    return(function(x, ...) {
      for (index in lapply(given_arguments(...), plain, "an index")) check_index(x, index)
      f(x, ...)
    })
  }
  function(...) {
    refuse_foreign(name, ...)
    f(...)
  }
}

# `list(...)`, without the arguments that are missing.
given_arguments <- function(...) {
  given <- list()
  for (k in seq_len(...length())) {
    if (!eval(call("missing", as.name(paste0("..", k))))) given <- c(given, list(...elt(k)))
  }
  given
}

# Whether an argument may lead to the parameters.
may_hold_marks <- function(x) {
  has_marks(x) || any(vapply(x, function(part) is.function(part) || is.environment(part), NA))
}

refuse_foreign <- function(name, ...) {
  foreign <- grepl("^[.](C|Call|External2?|Fortran)$", name)
  if (grepl(effectful, name) || name %in% c("UseMethod", "standardGeneric") ||
    may_hold_marks(list(...)) || foreign && length(recorder$arms)) {
    no_rule(name)
  }
}

# A package's function runs as it is on data. An arm may never be taken, so there only R's own do.
package_stand_in <- function(f, name) {
  package <- environmentName(topenv(environment(f)))
  own <- package %in% c("base", "stats", "utils")
  if (package == "parvi" || own && grepl(effectful, name)) {
    give_up("it calls `%s()`", name)
  }
  rule <- package_rules[[paste0(package, "::", name)]]
  if (isTRUE(rule)) {
    return(f)
  }
  delayedAssign("followed", if (is.null(rule)) follow(f) else in_masks(rule))
  function(...) {
    given <- given_arguments(...)
    has_lambda <- !is.null(rule) && any(vapply(given, inherits, NA, "formula"))
    if (!may_hold_marks(given) && !has_lambda && (own || length(recorder$arms) == 0)) {
      return(note_classes(f(...)))
    }
    if (is.null(recorder$within)) {
      recorder$within <- name
      on.exit(recorder$within <- NULL)
    }
    followed(...)
  }
}

# Dispatch is done here, so that the method is followed too.
follow <- function(f) {
  last <- body(f)
  while (head_name(last) == "{" && length(last) == 2) last <- last[[2]]
  if (head_name(last) != "UseMethod" || length(last) != 2) {
    return(rewrite_closure(f))
  }
  generic <- last[[2]]
  function(...) {
    for (class in c(.class2(..1), "default")) {
      name <- paste0(generic, ".", class)
      method <- get0(name, parent.frame(), mode = "function") %||%
        utils::getS3method(generic, class, optional = TRUE, envir = environment(f))
      if (!is.null(method)) {
        return(traced(method, name)(...))
      }
    }
    no_rule(generic)
  }
}

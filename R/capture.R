#' An environment with copies of only those objects that some code needs
#'
#' It stands in for a formula's environment, so that a saved fit neither drags the caller's other
#' objects along nor depends on the session that made it.
#' @param code (`list`) Expressions.
#' @param from (`environment`) Where they would look.
#' @param supplied (`character`) Variables that will come from elsewhere.
#' @param seen (`environment`) The functions copied so far, in case they call each other.
#' @noRd
needed_objects <- function(code, from, supplied = NULL, seen = new.env()) {
  kept <- new.env(parent = globalenv())
  variables <- setdiff(unlist(lapply(code, all.vars)), c(supplied, "..."))
  functions <- unlist(lapply(code, called_functions))
  for (name in union(functions, variables)) {
    find <- function(mode) tryCatch(get0(name, from, mode), error = function(error) NULL)
    value <- if (name %in% variables) find("any")
    if (is.function(value) || (is.null(value) && name %in% functions)) value <- find("function")
    if (is.null(value) || identical(value, get0(name, baseenv()))) next
    assign(name, if (is.function(value)) copy_function(value, seen) else value, envir = kept)
  }
  kept
}

# do.call() leaves the whole function, the formula's environment and the cluster in a call.
plain_call <- function(call) {
  if (is.function(call[[1]])) {
    exported <- getNamespaceExports("parvi")
    name <- Find(function(name) identical(get(name), call[[1]]), exported)
    if (!is.null(name)) call[[1]] <- call("::", quote(parvi), as.name(name))
  }
  if (inherits(call$formula, "formula")) call$formula <- as.call(as.list(call$formula))
  if (inherits(call$cluster, "cluster")) call$cluster <- NULL
  call
}

called_functions <- function(code) {
  if (!is.call(code) && !is.pairlist(code)) {
    return(NULL)
  }
  parts <- as.list(code)
  nested <- vapply(parts, function(part) !missing(part) && is.recursive(part), NA)
  c(
    if (is.call(code) && is.name(code[[1]])) as.character(code[[1]]),
    unlist(lapply(parts[nested], called_functions))
  )
}

copy_function <- function(original, seen) {
  home <- environment(original)
  if (is.null(home) || isNamespace(home)) {
    return(original)
  }
  for (entry in seen$functions) {
    if (identical(entry$original, original)) {
      return(entry$copy)
    }
  }
  copy <- utils::removeSource(original)
  environment(copy) <- new.env(parent = topenv(home))
  seen$functions <- c(seen$functions, list(list(original = original, copy = copy)))
  code <- list(as.call(c(quote(list), as.list(copy))))
  needed <- needed_objects(code, home, names(formals(copy)), seen)
  list2env(as.list(needed, all.names = TRUE), environment(copy))
  copy
}

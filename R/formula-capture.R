#' An environment with copies of only those objects that some code needs
#'
#' It stands in for a formula's environment, so that a saved fit neither drags the caller's other
#' objects along nor depends on the session that made it.
#' @param code (`list`) Expressions.
#' @param from (`environment`) Where they would look.
#' @param supplied (`character`) Variables that will come from elsewhere.
#' @noRd
needed_objects <- function(code, from, supplied = NULL) {
  used <- free_names(as.call(c(quote(list), code)), c(supplied, "..."))
  read <- function(names, mode) {
    present_values(list(names = unique(names), from = from, mode = mode, inherits = TRUE))
  }
  variables <- used[names(used) == "any"]
  found <- c(read(variables, "any"), read(setdiff(used, variables), "function"))
  found <- found[!vapply(names(found), function(name) {
    identical(found[name], mget(name, baseenv(), ifnotfound = list(from)))
  }, NA)]
  copies <- capture_copies(function(capture) {
    Map(function(value, name) {
      unshared(copy_object(value, capture, needed_fields(value, name, code)))
    }, found, names(found))
  })$copies
  list2env(copies, parent = globalenv())
}

# Lets update() recognise the environment of a formula without keeping it alive.
home_label <- function(place) {
  if (identical(place, globalenv())) "global" else paste(Sys.getpid(), format.default(place))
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

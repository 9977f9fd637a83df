# The values that a capture read, to tell later whether the variables still have them. R copies a
# value before changing it, so an unchanged one is the same object, and is compared at no cost.

new_reads <- function(reads) structure(reads, class = "parvi_reads")

#' Read some variables, and note that in a capture
#' @param names (`character` or `NULL`) Their names. `NULL` is for all those of `from`.
#' @param from,mode,inherits As for `mget()`.
#' @inheritParams copy_object
#' @inherit present_values return
#' @noRd
note_read <- function(capture, names, from, mode, inherits) {
  read <- list(names = names, from = from, mode = mode, inherits = inherits)
  values <- present_values(read)
  if (isNamespaceLoaded("data.table")) values <- unshared(values)
  capture$reads[[length(capture$reads) + 1]] <- c(read, list(values = values))
  values
}

#' The present values of some variables. Lazy arguments are evaluated.
#' @param read (`list`) The arguments of `note_read()`.
#' @return A named list, without those that are absent, are missing or fail.
#' @noRd
present_values <- function(read) {
  get_all <- function(names) {
    mget(names, read$from, read$mode, unname(formals(identity)["x"]), read$inherits)
  }
  get_one <- function(name) suppressWarnings(tryCatch(get_all(name), error = function(error) NULL))
  names <- read$names %||% variables_in(read$from)
  values <- tryCatch(suppressWarnings(get_all(names)), error = function(error) {
    as.list(unlist(lapply(names, get_one), recursive = FALSE))
  })
  values[!vapply(values, identical, NA, formals(identity)$x)]
}

reads_unchanged <- function(reads) {
  for (read in reads) {
    if (!identical(present_values(read), read$values)) {
      return(FALSE)
    }
  }
  TRUE
}

# The reads, less those of variables that have changed.
unchanged_reads <- function(reads) {
  new_reads(lapply(reads, function(read) {
    now <- present_values(read)
    if (identical(now, read$values)) {
      return(read)
    }
    present <- names(read$values) %in% names(now)
    same <- present & as.logical(Map(identical, read$values, now[names(read$values)]))
    read$values <- read$values[same]
    read$names <- as.character(names(read$values))
    read$values <- present_values(read)
    read
  }))
}

# data.table changes columns in place, even a data frame's. Copying a long one costs real memory, so
# it waits for a sign of that package.
unshared <- function(values) {
  if (typeof(values) == "list") {
    parts <- unclass(values)
    parts[] <- lapply(parts, unshared)
    return(`oldClass<-`(parts, oldClass(values)))
  }
  long <- length(values) > 1e5 && !isNamespaceLoaded("data.table")
  if (long || !is.atomic(values)) values else unserialize(serialize(values, NULL, xdr = FALSE))
}

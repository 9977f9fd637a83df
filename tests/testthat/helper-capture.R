# Runs `code` as a script does, with source references, and then removes the globals that it made.
as_script <- function(code) {
  before <- ls(globalenv())
  on.exit(rm(list = setdiff(ls(globalenv()), before), envir = globalenv()))
  eval(parse(text = deparse(substitute(code)), keep.source = TRUE), globalenv())
}

saved_size <- function(value) length(serialize(value, NULL))

# Whether a target's tape is still that of its function.

# What the function read, unless it may read more than a trial shows; and the tape's `imprint`.
tape_seal <- function(target, point) {
  captured <- capture_copies(
    function(capture) copy_functions(target, capture), function(copy) function_values(copy, point)
  )
  known <- !captured$reflective && !captured$external && !target$spec$tape$reflective
  list(reads = if (known) captured$reads, imprint = tape_imprint(target, point))
}

# What changes if the tape has been to another process or altered, or if a package's state has, or
# if a method has been defined since.
tape_imprint <- function(target, point) {
  homes <- list(globalenv(), environment(target$spec$log_density) %||% globalenv())
  list(
    methods = unfollowed_methods(target$spec$tape$classes, unique(homes)),
    process = this_process(),
    outputs = lapply(target$spec$tape[c("value", "gradient")], run_program, point),
    value = function_values(target, point)
  )
}

this_process <- function() paste(package_state$process, format.default(package_state))

seal_of <- function(target) if (is.list(target$spec$tape)) target$spec$tape[["seal"]]

# Whether a compiled function is known to name all that it reads.
is_explicit <- function(target) is.list(seal_of(target)) && is.list(seal_of(target)[["reads"]])

is_current <- function(target) {
  seal <- seal_of(target)
  is_explicit(target) && reads_unchanged(seal$reads) &&
    identical(seal$imprint, tryCatch(tape_imprint(target, seal$point), error = function(e) NULL))
}

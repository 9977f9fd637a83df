# Whether a target's tape is still that of its function.

# What changes if the function's data do, or if the tape has been to another process or altered.
tape_seal <- function(target, point) {
  list(
    process = this_process(),
    outputs = lapply(target$spec$tape[c("value", "gradient")], run_program, point),
    value = function_values(target, point)
  )
}

this_process <- function() paste(package_state$process, format.default(package_state))

is_current <- function(target) {
  seal <- if (is.list(target$spec$tape)) target$spec$tape[["seal"]]
  is.list(seal) &&
    identical(seal[-1], tryCatch(tape_seal(target, seal$point), error = function(error) NULL))
}

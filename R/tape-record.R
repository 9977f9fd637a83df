# A function is recorded by running a rewritten copy of it once, on marks: numbers that stand for
# nodes of a graph in C (see src/r_tape_record.c). The graph is then compiled to a tape.

# The recording under way, and the session of its routines.
recorder <- new.env(parent = emptyenv())

#' Run `code(marks)` as a recording
#' @param dim (`integer(1)`) The number of parameters.
#' @param room (`numeric(1)`) A multiple of the limit on a tape's size.
#' @param code (`function`) Takes the parameters' marks.
#' @param assume_finite (`logical(1)`) See `test_numbers()`.
#' @return Its value, or a string that says what was in the way.
#' @noRd
with_recorder <- function(dim, room, code, assume_finite = FALSE) {
  limit <- room * check_positive(getOption("parvi.max_tape", 5e6), "parvi.max_tape")
  outer <- as.list(recorder)
  rm(list = names(outer), envir = recorder)
  seed <- globalenv()$.Random.seed
  list2env(envir = recorder, list(
    machine = new_session()$machine, handle = NULL, path = TRUE, guard = FALSE, exits = list(),
    arms = list(), within = NULL, homes = list(globalenv()), traced = utils::hashtab("address"),
    assume_finite = assume_finite, tested = FALSE, seeks_nan = FALSE,
    own_path = TRUE, drop_arm = NULL, assigned = NULL, choosing = list(),
    catching = FALSE, listening = FALSE, in_formula = FALSE
  ))
  on.exit({
    .Call(c_tape_end, recorder, NULL)
    rm(list = names(recorder), envir = recorder)
    list2env(outer, recorder)
  })
  run <- function(marks) {
    force(marks)
    code(marks)
  }
  result <- without_jit(withRestarts(
    withCallingHandlers(run(.Call(c_tape_begin, recorder, dim, limit)),
      warning = function(warning) tryInvokeRestart("muffleWarning"), error = give_up_on
    ),
    parvi_give_up = identity
  ))
  if (!identical(seed, globalenv()$.Random.seed)) {
    if (!is.null(seed)) assign(".Random.seed", seed, globalenv())
    return(random_obstacle)
  }
  if (!is.character(result)) {
    result
  } else if (!is.null(recorder$spoiled_by) && endsWith(result, "code that cannot be followed")) {
    recorder$spoiled_by
  } else if (recorder$tested && !assume_finite) {
    .Call(c_tape_end, recorder, NULL)
    with_recorder(dim, room, code, assume_finite = TRUE)
  } else {
    result
  }
}

random_obstacle <- "it draws random numbers"

# Byte-compiling a function takes far longer than the few calls made here.
without_jit <- function(code) {
  level <- compiler::enableJIT(0)
  on.exit(compiler::enableJIT(level))
  code
}

# Ends the recording. A restart passes any handler that the function has set up. Within a package's
# function, the call that the user wrote is the one to name.
give_up <- function(format, ...) {
  reason <- sprintf(format, ...)
  if (!is.null(recorder$within)) reason <- sprintf("there is no rule for `%s()`", recorder$within)
  invokeRestart("parvi_give_up", reason)
}

no_rule <- function(name) give_up("there is no rule for `%s()`", name)

give_up_on <- function(error) {
  call <- conditionCall(error)
  name <- if (is.call(call) && is.name(call[[1]])) as.character(call[[1]])
  message <- conditionMessage(error)
  if (is.null(name) || exists(name, topenv(), inherits = FALSE)) give_up("%s", message)
  give_up("`%s()` cannot take a value that depends on the parameters (%s)", name, message)
}

has_marks <- function(x) .Call(c_tape_has_marks, recorder, x)

# An array of spoiled marks, which may well never be read, with the `reason` to give if one is.
spoiled <- function(dim, reason) {
  recorder$spoiled_by <- reason
  array(readBin(as.raw(c(0, 0, 0, 0, 0, 0xa5, 0xfd, 0x7f)), "double", endian = "little"), dim)
}

# An operation of src/tape_kernels.h, element by element, with no attributes.
record <- function(op, a, b = NULL, c = NULL) .Call(c_tape_apply, recorder, op, NULL, a, b, c)

record_scan <- function(op, x) .Call(c_tape_scan, recorder, op, x)

# The entries of the product of two matrices, which need not have dimensions. If it is `sparse`, a
# zero drops its term, even though the other factor might be NaN.
record_product <- function(a, b, rows, columns, sparse = FALSE) {
  .Call(c_tape_product, recorder, a, b, rows, columns, sparse)
}

# For what is worked out by a formula that is not R's own. Where such a value is NaN, R's need not
# be, so no test takes it for one: the particle goes to R.
doubted <- function(x) .Call(c_tape_doubt, recorder, x)

select <- function(condition, yes, no) record("SELECT", yes, no, condition)
both <- function(a, b) record("AND", a, b)
negation <- function(a) record("SUBTRACT", 1, both(a, 1))
either <- function(a, b) negation(both(negation(a), negation(b)))

# `values` with the attributes of `shape`.
shaped_like <- function(shape, values) {
  attributes(values) <- attributes(shape)
  if (is.logical(shape) && !has_marks(values)) storage.mode(values) <- "logical"
  values
}

#' Record a target's log density
#' @param target (`parvi_target`) From `target_density()`.
#' @param finish (`function`) Takes the marks of V and its guard, and of the parameters.
#' @param fuse (`logical(1)`) Whether to fuse `log(plogis(x))` and its like; see src/tape_fuse.c.
#' @inheritParams with_recorder
#' @inherit with_recorder return
#' @noRd
record_density <- function(target, finish, fuse = TRUE, room = 1) {
  with_recorder(length(target$names), room, function(marks) {
    note_bounded(target, marks)
    value <- traced_value(target$spec, marks)
    if (length(recorder$exits)) give_up("a `return()` cannot be followed")
    check_dispatch()
    if (length(value) != 1) give_up("it does not return one number")
    # To R, 0 * exp(x) is NaN once that overflows.
    if (recorder$seeks_nan) add_guard(.Call(c_tape_cancelled_overflow, recorder, NULL))
    roots <- c(record("SUBTRACT", 0, value), recorder$guard)
    check_unlogged(roots)
    finish(if (fuse) .Call(c_tape_fuse, recorder, roots) else roots, marks)
  })
}

traced_value <- function(spec, point) {
  traced(spec$log_density)(user_argument(spec, if (spec$vectorized) matrix(point, 1) else point))
}

compile_roots <- function(roots, gradient = FALSE) .Call(c_tape_compile, recorder, roots, gradient)

simplified <- function(roots) .Call(c_tape_simplify, recorder, roots)

compile_tape <- function(roots) {
  roots <- simplified(roots)
  list(value = compile_roots(roots), gradient = compile_roots(roots, TRUE))
}

# A column for each root, then any gradient, then a check of the latter.
run_program <- function(program, x) {
  .Call(c_tape_run, if (is.null(recorder$machine)) new_session() else recorder, program, x)
}

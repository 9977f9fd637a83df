#' Threads and vector instructions
#'
#' parvi picks the widest vector instructions that the processor has, and uses up to eight threads,
#' fewer for small work. Results do not depend on the number of threads. Vector paths agree to
#' rounding.
#'
#' `options(parvi.threads = n)` sets the default number of threads, and `threads` in
#' [parvi_control()] sets it for one fit. Neither goes beyond the processors that OpenMP offers. A
#' forked child, as in [parallel::mclapply()], always uses one thread, and `R CMD check` at most
#' two.
#'
#' `options(parvi.simd = "portable")`, or the environment variable `PARVI_SIMD`, forces a vector
#' path. Windows and ARM always take the portable one.
#'
#' @return A list: `threads` and `simd`, the thread count and vector path now in force, and
#'   `simd_available`, the paths that this processor can run.
#' @examples
#' parvi_hardware()
#' @export
parvi_hardware <- function() {
  list(threads = thread_count(), simd = simd_path(), simd_available = package_state$hardware$simd)
}

# OpenMP's thread pool does not survive a fork, whichever package started it.
in_forked_child <- function() {
  if (Sys.getpid() != package_state$process) {
    return(TRUE)
  }
  is_child <- if (isNamespaceLoaded("parallel")) get0("isChild", asNamespace("parallel"))
  is.function(is_child) && isTRUE(is_child())
}

thread_count <- function(requested = NULL) {
  requested <- requested %||% getOption("parvi.threads")
  if (is.null(requested)) {
    checking <- any(nzchar(Sys.getenv(c("_R_CHECK_PACKAGE_NAME_", "_R_CHECK_LIMIT_CORES_"))))
    requested <- if (checking) 2L else 8L
  }
  requested <- check_count(requested, "parvi.threads")
  if (in_forked_child()) 1L else min(requested, package_state$hardware$threads)
}

simd_path <- function() {
  available <- package_state$hardware$simd
  forced <- getOption("parvi.simd") %||% Sys.getenv("PARVI_SIMD")
  if (identical(forced, "")) available[[1]] else check_choice(forced, available, "parvi.simd")
}

#' The environment through which one piece of work talks to C (see src/r_glue.h)
#' @param threads (`integer(1)` or `NULL`) The requested number of threads.
#' @noRd
new_session <- function(threads = NULL) {
  session <- new.env(parent = emptyenv())
  session$machine <- list(threads = thread_count(threads), simd = simd_path())
  session
}

#' Call a C routine with named arguments
#' @param routine (`character(1)`) A name from `R_ROUTINES` in src/r_glue.h.
#' @param session (`environment`) From `new_session()`.
#' @noRd
call_c <- function(routine, session, ...) .Call(c_run, routine, session, list(...))

# crossprod(x, y) / nrow(x), at a speed that does not depend on the BLAS.
mean_cross_product <- function(session, x, y = x) call_c("cross_product", session, x = x, y = y)

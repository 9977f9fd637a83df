#' @keywords internal
#' @import stats
#' @useDynLib parvi, .registration = TRUE, .fixes = "c_"
"_PACKAGE"

package_state <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  package_state$hardware <- .Call(c_hardware)
  package_state$process <- Sys.getpid()
}

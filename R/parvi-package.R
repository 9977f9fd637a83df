#' @section Where to start:
#' * [parvi_glm()] fits a regression from a formula, and [parvi()] any log density.
#' * [summary.parvi()] lists what you can do with a fit.
#' * [parvi_check()] and `vignette("trust")` say when to trust one.
#' * [parvi_control_paper()] runs the algorithms as published, for example on [toy_targets].
#' @aliases parvi-package NULL
#' @keywords internal
#' @import graphics stats
#' @useDynLib parvi, .registration = TRUE, .fixes = "c_"
"_PACKAGE"

package_state <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  package_state$hardware <- .Call(c_hardware)
  package_state$process <- Sys.getpid()
  if (isNamespaceLoaded("marginaleffects")) declare_to_marginaleffects()
  setHook(packageEvent("marginaleffects", "onLoad"), declare_to_marginaleffects)
}

# Rscript run.R [NAME ...]: runs the named benchmarks, or all of them, each in its own process.
all <- c(
  "rivals", "profile", "families-stan", "multinomial", "refits", "gradients", "closures",
  "multilevel", "imeq", "network", "scale", "threads", "paths", "kernels", "blas", "families",
  "families-calibration", "coverage", "multilevel-coverage", "battery", "stages", "bandwidth",
  "adaptive"
)
chosen <- match.arg(
  if (length(commandArgs(TRUE))) commandArgs(TRUE) else all, all, several.ok = TRUE
)
cat(R.version.string, "\nBLAS:", basename(extSoftVersion()[["BLAS"]]), "\n")
str(parvi::parvi_hardware())
statuses <- vapply(chosen, function(name) {
  cat("\n##", name, "\n")
  script <- system.file("bench", paste0(name, ".R"), package = "parvi")
  system2(file.path(R.home("bin"), "Rscript"), shQuote(script))
}, 0L)
quit(status = as.integer(any(statuses != 0)))

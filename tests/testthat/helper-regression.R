simulated_rows <- function(n = 400, seed = 1) {
  set.seed(seed)
  rows <- data.frame(
    x = rnorm(n), z = rexp(n), g = gl(3, 1, n, letters[1:3]), o = runif(n), w = rep_len(1:4, n)
  )
  eta <- 0.7 * rows$x - 0.5 * (rows$g == "b") + rows$o - 0.5
  cbind(rows,
    y = rbinom(n, 1, plogis(eta)), k = rbinom(n, rows$w, plogis(eta)), count = rpois(n, exp(eta)),
    level = rnorm(n, eta, 2 / sqrt(rows$w))
  )
}

flat_fit <- function(formula, data, ...) {
  call <- match.call()
  call[[1]] <- quote(parvi_glm)
  call$prior <- call$prior_intercept <- prior_normal(0, 100)
  eval(call, parent.frame())
}

# Runs `code` in a fresh R process, where `input` is the given object, and returns its value.
in_fresh_process <- function(code, input = NULL, env = character()) {
  files <- c(tempfile(), tempfile(), tempfile())
  on.exit(unlink(files))
  saveRDS(list(code = substitute(code), input = input, libraries = .libPaths()), files[1])
  writeLines(c(
    "files <- commandArgs(TRUE)", "job <- readRDS(files[1])", ".libPaths(job$libraries)",
    "saveRDS(eval(job$code, job['input'], globalenv()), files[2])"
  ), files[3])
  old <- Sys.getenv("R_TESTS")
  Sys.setenv(R_TESTS = "")
  on.exit(Sys.setenv(R_TESTS = old), add = TRUE)
  output <- suppressWarnings(system2(file.path(R.home("bin"), "Rscript"),
    shQuote(c("--vanilla", files[c(3, 1, 2)])),
    stdout = TRUE, stderr = TRUE, env = env, timeout = 120
  ))
  if (!file.exists(files[2])) stop(paste(output, collapse = "\n"))
  readRDS(files[2])
}

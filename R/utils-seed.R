# Runs `code` on a stream of its own and leaves the caller's random numbers as they were.
with_seed <- function(seed, code, kinds = c("Mersenne-Twister", "Kinderman-Ramage", "Rejection")) {
  saved <- get0(".Random.seed", globalenv(), inherits = FALSE)
  before <- RNGkind()
  on.exit(suspendInterrupts(restore_generator(saved, before)))
  set.seed(seed, kinds[1], kinds[2], kinds[3])
  code
}

# R keeps the kinds apart from `.Random.seed`, and falls back on them if that is removed. Setting
# them also drops the spare normal that Box-Muller holds, which must not pass to another stream.
restore_generator <- function(seed, kinds) {
  if (is.null(seed)) {
    suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
    rm(".Random.seed", envir = globalenv())
  } else {
    assign(".Random.seed", seed, envir = globalenv())
    suppressWarnings(RNGkind(normal.kind = kinds[2]))
  }
}

# A seed that the user gives keeps the user's generator, so that set.seed() reproduces the result.
with_user_seed <- function(seed, code) {
  seed <- optional(seed, check_count, "seed", -.Machine$integer.max)
  if (is.null(seed)) code else with_seed(seed, code, kinds = NULL)
}

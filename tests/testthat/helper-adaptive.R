adaptive_spec <- function(ellipses = NULL) {
  list(kind = "adaptive", neighbours = 2.5, ellipses = ellipses)
}

adaptive_entropy <- function(x, ellipses = NULL, threads = 1) {
  .Call(c_entropy, new_session(threads), x, adaptive_spec(ellipses))
}

random_ellipses <- function(n, dim) {
  replicate(n, {
    precision <- crossprod(matrix(rnorm(dim^2), dim)) + diag(0.1, dim)
    c(precision) / det(precision)^(1 / dim)
  })
}

# All pairs, in plain R, with a `mass` for each particle. The kernel ends at four bandwidths.
plain_adaptive <- function(x, ellipses = NULL, mass = rep(1, nrow(x))) {
  n <- nrow(x)
  dim <- ncol(x)
  precision <- function(i) if (is.null(ellipses)) diag(dim) else matrix(ellipses[, i], dim)
  force <- 0 * x
  stiffness <- matrix(0, dim^2, n)
  h <- numeric(n)
  for (i in seq_len(n)) {
    gaps <- x - rep(x[i, ], each = n)
    scaled <- gaps %*% precision(i)
    squares <- rowSums(scaled * gaps)
    surplus <- function(log_h) {
      u <- pmin(squares / (2 * exp(2 * log_h)), 8)
      sum(mass * (exp(-u) - exp(-8) * (9 - u))) - 2.5
    }
    h[i] <- exp(uniroot(surplus, c(-40, 40), tol = 1e-14)$root)
    kernel <- pmax(exp(-squares / (2 * h[i]^2)) - exp(-8), 0)
    weight <- dim * kernel / sum(kernel * squares)
    force <- force - weight * scaled
    force[i, ] <- force[i, ] + colSums(weight * scaled)
    stiffness <- stiffness + c(precision(i)) %o% weight
  }
  list(
    value = sum(mass * log(2.5 / n / (sqrt(2 * pi) * h)^dim)) / n, force = force, bandwidths = h,
    mobility = lapply(seq_len(n), function(i) 2 * solve(precision(i) / h[i]^2 + stiffness[, i]))
  )
}

# The flow's own particles.
run_adaptive <- function(target, n_particles = NULL, init = NULL, method = "imeq", seed = 1, ...) {
  control <- parvi_control("adaptive", refine = FALSE, check = FALSE, ...)
  parvi(target,
    n_particles = n_particles, init = init, method = method, seed = seed, control = control
  )
}

adaptive_methods <- c("imeq", "evi_im", "aegd", "blob")

# A light, narrow mode at 6 beside a standard normal.
unequal_pair <- function() {
  target_density(
    function(p) log(0.8 * prod(dnorm(p)) + 0.2 * prod(dnorm(p, c(6, 0), 0.3))), start = c(0, 0)
  )
}

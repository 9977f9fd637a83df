# Every particle becomes a short Markov chain. The chains are independent, so the spread between
# their averages measures directly how well they mix, with no autocorrelation to estimate.

#' Metropolis-adjusted moves of all particles, until their pooled draws can be trusted
#' @param view (`list`) The target in the particles' coordinates.
#' @param u (`matrix`) The particles.
#' @param modes (`list` or `NULL`) Modes to jump between.
#' @param halvings (`integer(1)`) The pool holds `2^halvings` draws of each particle.
#' @return A list: the `pool` on the user's scale, the numbers of `sweeps` and `gradients` per
#'   particle, and the `trouble` that remains (`NULL` if none) with the `parameter` that shows it.
#' @noRd
mix_particles <- function(view, u, modes, halvings) {
  view$tolerant <- TRUE
  view$whitening <- view$whitening %||% list(centre = numeric(ncol(u)), factor = rep(1, ncol(u)))
  chains <- list(
    view = view, u = u, known_modes = modes, step = 1.2 * ncol(u)^-0.25, goal = 0.8, length = 1.5,
    sweeps = 0, gradients = 0, budget = gradient_budget(view$target, nrow(u))
  )
  gap <- 1
  suppressWarnings(repeat {
    chains <- warm_up(chains, gap)
    before <- chains$gradients
    round <- collect_draws(chains, 2^halvings, gap)
    chains <- round$chains
    verdict <- judge_mixing(round, view$target$names)
    next_total <- chains$gradients + 2 * (chains$gradients - before)
    if (is.null(verdict) || next_total > chains$budget) break
    if (verdict$trouble == "narrow") chains$goal <- 1 - (1 - chains$goal) / 3
    if (verdict$trouble != "narrow" || gap == 1) gap <- 2 * gap
  })
  c(list(pool = to_user(chains$view, round$draws)), chains[c("sweeps", "gradients")], verdict)
}

# Gradients per particle: a minute or two's work at the most, by the target's own rough cost. A
# budget in seconds would make the result depend on the machine.
gradient_budget <- function(target, n) {
  # Chains on a regression nearly always mix in the end, so patience pays there.
  work <- if (isTRUE(target$regular)) 1.2e11 else 4e10
  min(8000, max(150, work / n / ((target$cost %||% 0) + 10 * target$dim + 0.1 * target$dim^2)))
}

sweep_chains <- function(chains) {
  session <- chains$view$session
  leapfrogs <- min(ceiling(chains$length / chains$step), 64)
  moved <- call_c("move", session,
    view = chains$view, x = chains$u, modes = chains$modes, step = chains$step,
    leapfrogs = leapfrogs, adjust = TRUE
  )
  chains[c("u", "value", "acceptance")] <- moved
  chains$sweeps <- chains$sweeps + 1
  chains$gradients <- chains$gradients + leapfrogs + 1
  show_progress(session, "Metropolis moves", chains$gradients, floor(chains$budget))
  chains
}

# Tunes the coordinates and the step. A thousand chains measure the acceptance rate in one sweep.
warm_up <- function(chains, gap) {
  for (stage in 1:2) {
    chains <- rewhiten_chains(chains)
    for (sweep in seq_len(12 + 2 * gap)) {
      chains <- sweep_chains(chains)
      blocked <- mean(is.na(chains$acceptance))
      rate <- if (blocked > 0.9) 0 else mean(chains$acceptance, na.rm = TRUE)
      # The rejection rate grows as the square of the step; the short jittered steps never fail.
      change <- if (rate < 0.25) 0.3 else min(sqrt((1 - chains$goal) / (1 - rate + 1e-6)), 1.6)
      chains$step <- min(chains$step * change, 1.3)
      if (blocked > 0.4) chains$length <- 0.6 * chains$length
      chains$step <- min(chains$step, chains$length)
      if (sweep >= 2 * gap && abs(log(change)) < 0.2 && blocked <= 0.4) break
    }
  }
  chains
}

# Clipping keeps a few far particles of a heavy tail from setting the scale.
rewhiten_chains <- function(chains) {
  u <- chains$u
  old <- chains$view$whitening
  if (nrow(u) >= 50) {
    limits <- apply(u, 2, quantile, c(0.01, 0.99), names = FALSE)
    clipped <- pmin(pmax(u, rep(limits[1, ], each = nrow(u))), rep(limits[2, ], each = nrow(u)))
    centre <- colMeans(clipped)
    clipped <- centre_columns(clipped, centre)
    spread <- sqrt(pmax(colMeans(clipped^2), 1e-12))
    root <- if (nrow(u) >= 10 * ncol(u)) {
      chol(mean_cross_product(chains$view$session, clipped) + diag(1e-8 * spread^2, ncol(u)))
    } else {
      spread
    }
    chains$u <- free_to_working(list(centre = centre, factor = root), u)
    chains$view$whitening <- list(
      centre = old$centre + times_factor(centre, old$factor),
      factor = if (is.matrix(root)) root %*% factor_matrix(old$factor) else root * old$factor
    )
  }
  known <- chains$known_modes
  chains$modes <- lapply(known, mode_in_frame, chains$view$whitening, known)
  chains
}

# Light modes get more than their share of proposals, since Laplace's weights may be far out.
mode_in_frame <- function(mode, frame, modes) {
  factor <- divide_by_factor(factor_matrix(mode$factor), frame$factor)
  list(
    weight = (mode$weight / sum(unlist(mode_field(modes, "weight"))) + 1 / length(modes)) / 2,
    centre = drop(free_to_working(frame, matrix(mode$centre, 1))), factor = factor,
    inverse_factor = solve(factor, tol = 0), log_det = factor_log_det(factor)
  )
}

collect_draws <- function(chains, count, gap) {
  draws <- values <- leaving <- vector("list", count)
  for (index in seq_len(count + 1)) {
    for (sweep in seq_len(if (index > count) 1 else gap)) {
      chains <- sweep_chains(chains)
      if (sweep == 1 && index > 1) leaving[[index - 1]] <- chains$acceptance
    }
    if (index <= count) {
      draws[[index]] <- chains$u
      values[[index]] <- chains$value
    }
  }
  list(
    chains = chains, draws = do.call(rbind, draws), value = unlist(values),
    leaving = unlist(leaving)
  )
}

#' What, if anything, is wrong with a round of draws
#' @param round (`list`) From `collect_draws()`.
#' @param names (`character`) The parameters' names.
#' @return `NULL`, or the `trouble` and the `parameter` that shows it most: `"narrow"` (moves fail
#'   in a tail, so what lies beyond goes unseen), `"drifting"` or `"slow"`.
#' @noRd
judge_mixing <- function(round, names) {
  n <- nrow(round$chains$u)
  free <- cbind(to_free(round$chains$view, round$draws), round$value)
  scores <- apply(free, 2, mixing_scores, n = n, leaving = round$leaving)
  # Chains that have overflowed were certainly drifting.
  scores["drifting", colSums(is.na(scores)) > 0] <- Inf
  scores[is.na(scores)] <- 0
  # With few chains the estimates are themselves noisy.
  excess <- scores / c(narrow = 0.5, drifting = 1, slow = 0.2 * (1 + 3 / sqrt(n)))
  for (trouble in c("narrow", "drifting", "slow")) {
    if (max(excess[trouble, ]) > 1) {
      worst <- which.max(excess[trouble, seq_along(names)])
      return(list(trouble = trouble, parameter = names[worst]))
    }
  }
  NULL
}

mixing_scores <- function(draws, n, leaving) {
  cuts <- quantile(draws, c(0.001, 0.01, 0.5, 0.99, 0.999), names = FALSE)
  failures <- function(tail) {
    failed <- 1 - leaving[tail & !is.na(leaving)]
    if (length(failed) < 10) 0 else mean(failed)
  }
  location <- pmin(pmax(draws, cuts[1]), cuts[5]) - cuts[3]
  c(
    narrow = max(failures(draws < cuts[2]), failures(draws > cuts[4])),
    pmax(chain_scores(matrix(location, n)), chain_scores(matrix(abs(location), n)))
  )
}

# `x` is chains by draws. Drift is the gap between halves over what noise and tolerance allow. The
# share of the variance that lies between chains is one over the effective draws per chain.
chain_scores <- function(x) {
  spread <- sd(x)
  if (nrow(x) < 2 || isTRUE(spread == 0)) {
    return(c(drifting = 0, slow = 0))
  }
  halves <- drop(x %*% rep(c(-2, 2) / ncol(x), each = ncol(x) / 2))
  c(
    drifting = abs(mean(halves)) / max(0.03 * spread, 4 * sd(halves) / sqrt(nrow(x))),
    slow = var(rowMeans(x)) / spread^2
  )
}

thin_pool <- function(session, pool, halvings) {
  rows <- call_c("thin", session, x = pool, halvings = halvings)
  pool[rows[sample.int(length(rows))], , drop = FALSE]
}

# A few long Markov chains, started from particles. Every chain pays for its own warm-up, so there
# are only enough to fill the vector lanes of two threads. They are independent, so the spread
# between their averages measures their error directly, with no autocorrelation to estimate.

#' Metropolis-adjusted chains, run until their pooled draws can be trusted or the budget is spent
#' @param view (`list`) The target in the particles' coordinates.
#' @param u (`matrix`) The particles.
#' @param modes (`list` or `NULL`) Modes to jump between.
#' @param sizes (`numeric(2)`) From `pool_sizes()`.
#' @param count (`integer(1)`) The least number of chains.
#' @return A pool, whose `work` has the `sweeps` and `gradients` of each chain; with the `trouble`
#'   that remains, if any, and the `parameter` that shows it.
#' @noRd
run_chains <- function(view, u, modes, sizes, count = thresholds$chains) {
  budget <- gradient_budget(view$target) * count / thresholds$chains
  chains <- warm_up(new_chains(view, u, modes, count, budget))
  for (attempt in seq_len(thresholds$retunings)) {
    before <- chains$gradients
    round <- draw_round(chains, sizes)
    chains <- round$chains
    next_total <- chains$gradients + 2 * (chains$gradients - before)
    if (length(round$retune) == 0 || next_total > budget || attempt == thresholds$retunings) break
    chains <- retune(chains, round$retune, round$latest)
  }
  count <- nrow(chains$u)
  work <- list(
    method = "chains", chains = count, draws = nrow(round$pool$x), sweeps = chains$sweeps,
    gradients = chains$gradients / count
  )
  c(round$pool, round$mixing[c("trouble", "parameter")], list(work = work))
}

# Gradients in all, by the target's own rough cost. A budget in seconds would make the result depend
# on the machine.
gradient_budget <- function(target) {
  limits <- thresholds$chain_budget
  promised <- target$properties
  work <- limits[[if (promised$smooth && promised$full_support) "smooth_work" else "work"]]
  min(limits[["most"]], max(limits[["least"]], work / gradient_cost(target)))
}

# Nanoseconds, with the chains' own arithmetic.
gradient_cost <- function(target) {
  target$properties$cost + 5 * target$dim + 0.06 * dense_count(target)^2
}

new_chains <- function(view, u, modes, count, budget) {
  count <- thresholds$chains * ceiling(count / thresholds$chains)
  whitened <- !is.null(view$whitening)
  view$tolerant <- TRUE
  view$whitening <- view$whitening %||% list(centre = numeric(ncol(u)), factor = rep(1, ncol(u)))
  chains <- list(
    view = view, u = u[rep_len(sample.int(nrow(u)), count), , drop = FALSE], modes = modes,
    tuning = first_tuning(view$target, budget / count), gap = 1, pace = Inf, sweeps = 0,
    gradients = 0, budget = budget, jumps = jumping_axes(view, u)
  )
  chains$tuning$walkers <- length(chains$jumps)
  # If jumps fail, chains that started in different modes will disagree.
  if (length(modes)) {
    starts <- draw_from_modes(view, modes, count / 2, proposal_weights(modes))
    chains$u[seq_len(count / 2), ] <- free_to_working(view$whitening, starts)
  }
  if (whitened) isolate_jumps(chains) else rewhiten_chains(chains, u)
}

#' Move the chains on
#' @param chains (`list`) From `new_chains()`.
#' @param count (`integer(1)`) The draws to take from each.
#' @param tune (`logical(1)`) Whether to tune the moves, which spoils the draws as a sample.
#' @return The `chains`, and their `draws`: the points `u`, their `value` of V, and the acceptance
#'   of the move `leaving` each.
#' @noRd
advance_chains <- function(chains, count, tune = FALSE) {
  view <- chains$view
  modes <- if (length(chains$modes)) modes_in_basis(view, chains$modes)
  moved <- suppressWarnings(
    .Call(c_chains, view$session, view, chains$u, modes, chains$tuning, count, chains$gap, tune)
  )
  chains$u <- moved$x
  chains$tuning[c("angle", "length")] <- moved[c("angle", "length")]
  chains$sweeps <- chains$sweeps + count * chains$gap
  chains$gradients <- chains$gradients + moved$gradients
  show_progress(view$progress, "Chains", round(chains$gradients), floor(chains$budget))
  list(chains = chains, draws = list(u = moved$draws, value = moved$value, leaving = moved$leaving))
}

#' Draws under one tuning, for as long as more of them are the best way to a precise pool
#' @param chains (`list`) From `warm_up()`.
#' @param sizes (`numeric(2)`) From `pool_sizes()`.
#' @return The `chains`, their `pool` and its `mixing`; the `latest` draws in the chains' own
#'   coordinates; and the trouble that calls to `retune`, if any.
#' @noRd
draw_round <- function(chains, sizes) {
  count <- nrow(chains$u)
  more <- max(2 * ceiling(sizes[["first"]] / count / 2), thresholds$least_draws)
  start <- chains$gradients
  draws <- each <- NULL
  repeat {
    moved <- advance_chains(chains, more)
    chains <- moved$chains
    draws <- join_draws(chains$view$session, draws, record_draws(chains$view, moved$draws))
    pool <- new_pool(chains$view, draws$x, draws$value, groups = count)
    mixing <- judge_mixing(chains, draws)
    dear <- !chains$view$target$properties$has_gradient ||
      chains$gradients * gradient_cost(chains$view$target) > thresholds$dear_chains
    growth <- max(pool_shortfall(pool, precision_goals(dear))$factor, mixing$shortfall)
    if (is.null(each)) chains <- review_path(chains, mixing$autocorrelation)
    crawling <- is.null(each) && chains$lengthen && growth > 1
    retune <- utils::head(c(setdiff(mixing$trouble, "slow"), if (crawling) "slow"), 1)
    if (length(retune) || growth <= 1) break
    affordable <- (chains$budget - start) / (chains$gradients - start)
    each <- nrow(draws$x) / count
    wanted <- each * min(max(1.1 * growth, 1.3), 4, affordable)
    lacking <- mixing$shortfall > 1 || may_steady(pool, chains$gap, dear)
    for (halving in seq_len(halvings_due(each, wanted, sizes / count, mixing, lacking))) {
      draws <- every_other(draws, count)
      chains$gap <- 2 * chains$gap
      each <- nrow(draws$x) / count
      wanted <- wanted / 2
    }
    more <- 2 * ceiling((min(wanted, sizes[["most"]] / count) - each) / 2)
    if (more < each / 5) break
  }
  list(chains = chains, pool = pool, mixing = mixing, latest = moved$draws$u, retune = retune)
}

# How often to drop every other draw, as chains go from `each` draws to `wanted`. Neighbours that
# are much alike are not worth their memory, and a full pool must make room if it is `lacking`.
halvings_due <- function(each, wanted, room, mixing, lacking) {
  alike <- min(mixing$autocorrelation / thresholds$redundant, wanted / (1.5 * room[["first"]]))
  crowded <- if (lacking) wanted / room[["most"]] else 1
  max(0, min(ceiling(log2(max(alike, crowded))), floor(log2(each / thresholds$least_draws))))
}

# Chains linger in a long tail, so draws further apart steady a variance, or if there is none the
# quantiles. Those are then all that can be reported, so cheap chains give them full precision.
may_steady <- function(pool, gap, dear) {
  pool <- without_heavy_moments(pool)
  goals <- if (dear || is.null(pool$rough)) thresholds$least_precision else thresholds$precision
  gap < thresholds$widest_gap && pool_shortfall(pool, goals)$factor > 1
}

# What is kept of some draws: `x` on the user's scale, and the `lead`ing free coordinates.
record_draws <- function(view, draws) {
  list(
    x = to_user(view, draws$u), lead = leading_free(view, draws$u), value = draws$value,
    leaving = draws$leaving
  )
}

every_other <- function(draws, count) {
  rows <- which((seq_along(draws$value) - 1) %/% count %% 2 == 0)
  lapply(draws, function(part) if (is.matrix(part)) part[rows, , drop = FALSE] else part[rows])
}

# The leading coordinates on the free scale, up to a shift and a scale for each.
leading_free <- function(view, u) {
  u <- first_columns(u, dense_count(view$target))
  dense <- factor_parts(view$whitening$factor)$dense
  if (ncol(u) == view$dim) {
    to_free(view, u)
  } else if (nrow(dense) == ncol(u)) {
    matrix_product(view$session, u, dense)
  } else {
    u
  }
}

#' What, if anything, is wrong with the chains' draws
#' @param chains (`list`) The chains.
#' @param draws (`list`) From `advance_chains()`.
#' @return The worst `autocorrelation` time in draws, and the `shortfall` of effective draws as a
#'   factor. Then any `trouble` and the `parameter` that shows it most: `"narrow"` (moves fail in a
#'   tail, so what lies beyond goes unseen), `"drifting"` or `"slow"`.
#' @noRd
judge_mixing <- function(chains, draws) {
  view <- chains$view
  count <- nrow(chains$u)
  # Trouble in the other coordinates shows in V, and in the pool's standard errors.
  scores <- .Call(c_mixing, view$session, cbind(draws$lead, draws$value), count, draws$leaving)
  limits <- thresholds$mixing
  chance <- qt(1 - limits[["false_drift"]] / ncol(scores), count - 1)
  excess <- list(
    narrow = scores[1, ] / limits[["failures"]],
    drifting = pmin(scores[2, ] / limits[["drift"]], scores[3, ] / chance),
    slow = scores[4, ] / count * limits[["effective"]]
  )
  trouble <- Find(function(name) max(excess[[name]]) > 1, names(excess))
  list(
    autocorrelation = max(scores[4, ]) * length(draws$value) / count,
    shortfall = max(excess$slow), trouble = trouble,
    parameter = if (!is.null(trouble)) {
      view$target$free$names[which.max(excess[[trouble]][-ncol(scores)])]
    }
  )
}

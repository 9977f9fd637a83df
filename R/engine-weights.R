# Importance sampling needs no gradients, and says itself when it cannot be trusted. The proposal is
# a mixture of bases in the leading coordinates, each with heavy tails. In the rest it is the
# whitening's or a mode's own normal: a wider one would lose a share of the draws for each.

# Most draws are a little wider than the basis, and a few go far out, where mass might hide.
radial_laws <- function(count) {
  df <- max(thresholds$proposal_df, count)
  list(share = c(0.9, 0.08, 0.02), df = c(df, 3, 1), scale = c(sqrt((df - 1) / df), 1.5, 3))
}

#' The proposal for a run, in its working coordinates
#' @param view (`list`) The target in those coordinates.
#' @param u (`matrix`) Points that represent the target.
#' @param modes (`list` or `NULL`) Its modes, on the free scale, if it has several.
#' @return A list of bases, each with its `weight`, `inverse_factor` and `log_det`.
#' @noRd
new_proposal <- function(view, u, modes = NULL) {
  if (length(modes) > 1) {
    return(modes_in_basis(view, modes))
  }
  lead <- first_columns(u, dense_count(view$target))
  centre <- colMeans(lead)
  # Too few points give a worse covariance than the whitening's.
  enough <- nrow(u) >= 4 * ncol(lead)
  root <- if (enough) {
    cholesky(view$session, mean_cross_product(view$session, centre_columns(lead, centre)))
  }
  list(invertible_basis(view$session, centre, root %||% diag(ncol(lead)), 1))
}

invertible_basis <- function(session, centre, factor, weight) {
  inverted <- invert(session, factor)
  list(
    weight = weight, centre = centre, factor = factor, inverse_factor = inverted$inverse,
    log_det = inverted$log_det
  )
}

# The modes in a view's coordinates: a basis for the leading ones, and a centre and a scale for each
# of the rest.
modes_in_basis <- function(view, modes) {
  basis <- view$whitening
  count <- max(dense_count(view$target), nrow(factor_parts(basis$factor)$dense))
  axes <- factor_parts(basis$factor, count)
  Map(function(mode, weight) {
    centre <- drop(free_to_working(basis, matrix(mode$centre, 1)))
    own <- factor_parts(mode$factor, count)
    lead <- divide_by_factor(own$dense, axes$dense)
    c(
      invertible_basis(view$session, centre[seq_len(count)], lead, weight),
      list(rest_centre = after_first(centre, count), rest_scale = own$diagonal / axes$diagonal)
    )
  }, modes, proposal_weights(modes))
}

# Light modes get more than their share of proposals, since Laplace's weights may be far out.
proposal_weights <- function(modes) {
  weights <- unlist(mode_field(modes, "weight"))
  (weights / sum(weights) + 1 / length(modes)) / 2
}

log_sum_exp <- function(terms) {
  top <- do.call(pmax.int, terms)
  top + log(Reduce(`+`, lapply(terms, function(term) exp(term - top))))
}

# The proposal's log density, given that of the `rest` of the coordinates under each basis.
proposal_density <- function(session, proposal, lead, rest = list(0)) {
  count <- ncol(lead)
  laws <- radial_laws(count)
  constants <- log(laws$share) + lgamma((laws$df + count) / 2) - lgamma(laws$df / 2) -
    count / 2 * log(pi * laws$df * laws$scale^2)
  log_sum_exp(do.call(c, Map(function(basis, rest) {
    z <- matrix_product(session, centre_columns(lead, basis$centre), basis$inverse_factor)
    square <- drop((z * z) %*% rep(1, count))
    Map(function(constant, df, scale) {
      constant + log(basis$weight) - basis$log_det + rest -
        (df + count) / 2 * log(1 + square / (df * scale^2))
    }, constants, laws$df, laws$scale)
  }, proposal, rest)))
}

#' Draw from a proposal, and weigh the draws
#' @param view (`list`) The target in the proposal's coordinates.
#' @param proposal (`list`) From `new_proposal()`.
#' @param size (`integer(1)`) The number of draws.
#' @return The draws `u`, their `value` of V and their `log_ratio`.
#' @noRd
propose <- function(view, proposal, size) {
  session <- view$session
  count <- length(proposal[[1]]$centre)
  laws <- radial_laws(count)
  law <- sample.int(length(laws$share), size, TRUE, laws$share)
  radius <- laws$scale[law] * sqrt(laws$df[law] / rchisq(size, laws$df[law]))
  lead <- radius * balanced_normals(session, size, count)
  place <- function(z, basis) {
    centre_columns(matrix_product(session, z, basis$factor), -basis$centre)
  }
  if (length(proposal) == 1) {
    lead <- place(lead, proposal[[1]])
  } else {
    owner <- sample.int(length(proposal), size, TRUE, unlist(mode_field(proposal, "weight")))
    for (k in unique(owner)) {
      lead[owner == k, ] <- place(lead[owner == k, , drop = FALSE], proposal[[k]])
    }
  }
  whole <- list(x = lead, log_density = 0)
  if (count < view$dim) whole <- .Call(c_add_normals, session, lead, view$dim)
  rest <- list(whole$log_density)
  if (count < view$dim && length(proposal) > 1) {
    by_owner <- function(name) do.call(rbind, mode_field(proposal, name))[owner, , drop = FALSE]
    x <- by_owner("rest_centre") + by_owner("rest_scale") * whole$x[, -seq_len(count)]
    whole$x[, -seq_len(count)] <- x
    rest <- lapply(proposal, function(basis) {
      colSums(dnorm(t(x), basis$rest_centre, abs(basis$rest_scale), log = TRUE))
    })
  }
  value <- suppressWarnings(potential(view, whole$x))
  density <- proposal_density(session, proposal, lead, rest)
  list(u = whole$x, value = value, log_ratio = -value - density)
}

fast_normals <- function(session, rows, columns) .Call(c_normals, session, rows, columns)

# Normal draws with exactly the right mean and covariance, which removes most of the noise where the
# target is near the proposal. With many draws for each coordinate the bias is negligible.
balanced_normals <- function(session, rows, columns) {
  z <- fast_normals(session, rows, columns)
  if (rows < 30 * columns) {
    return(z)
  }
  z <- centre_columns(z)
  matrix_product(session, z, inverse_root(session, mean_cross_product(session, z)))
}

# rbind() would take several times as long.
join_draws <- function(session, first, second) {
  if (is.null(first)) {
    return(second)
  }
  Map(function(a, b) if (is.matrix(a)) .Call(c_stack, session, a, b) else c(a, b), first, second)
}

#' A first batch of weighted draws, from a proposal refitted to them for as long as that helps
#' @inheritParams propose
#' @param refits (`integer(1)`) The most refits.
#' @return The `proposal`, its `draws` and their `weights`.
#' @noRd
pilot_weights <- function(view, proposal, refits) {
  limits <- thresholds$weights
  size <- limits[["pilot"]]
  best <- NULL
  for (attempt in 0:refits) {
    draws <- propose(view, proposal, size)
    weights <- smooth_weights(draws$log_ratio)
    if (!is.null(best) && weights$effective <= best$weights$effective) break
    best <- list(proposal = proposal, draws = draws, weights = weights)
    hopeless <- weights$effective < 5 * length(proposal[[1]]$centre) || length(proposal) > 1
    if (hopeless || weights$effective > limits[["good_share"]] * size) break
    proposal <- new_proposal(view, draws$u[resample(weights$weight, size, size), , drop = FALSE])
  }
  best
}

#' A pool of weighted draws, or `NULL` if the weights cannot give a precise one at a fair cost
#' @param view (`list`) The target in the particles' coordinates.
#' @param u (`matrix`) The particles.
#' @param modes (`list` or `NULL`) The target's modes, if it has several.
#' @param sizes (`numeric(2)`) From `pool_sizes()`.
#' @param patient (`logical(1)`) Whether chains are so poor a choice that weights get every chance.
#' @param enough (`function`) Whether a patient pool will do, when it can grow no further.
#' @noRd
weighted_pool <- function(view, u, modes, sizes, patient, enough = is_usable) {
  limits <- thresholds$weights_allowed[[if (patient) "patient" else "brisk"]]
  pilot <- pilot_weights(view, new_proposal(view, u, modes), limits[["refits"]])
  goals <- precision_goals(!view$target$properties$has_gradient)
  size <- length(pilot$draws$value)
  most <- floor(min(limits[["draws"]] * sizes[["first"]], sizes[["most"]]))
  wanted <- thresholds$weights[["effective"]] * sizes[["first"]] * size / pilot$weights$effective
  if (wanted > most * limits[["stretch"]]) {
    return(NULL)
  }
  draws <- on_user_scale(view, pilot$draws)
  while (size < most && (patient || wanted <= most)) {
    more <- ceiling(min(max(1.1 * wanted, 1.3 * size), most)) - size
    added <- on_user_scale(view, propose(view, pilot$proposal, more))
    draws <- join_draws(view$session, draws, added)
    size <- size + more
    weights <- smooth_weights(draws$log_ratio)
    sound <- weights$pareto_k <= limits[["pareto_k"]]
    if (!sound && !patient) break
    pool <- new_pool(view, draws$x, draws$value, weights$weight)
    pool$work <- list(method = "weights", draws = size, pareto_k = weights$pareto_k)
    few <- thresholds$mixing[["effective"]] / weights$effective
    wanted <- size * max(pool_shortfall(pool, goals)$factor, few)
    last_chance <- all(patient, size == most, few <= 1) && enough(pool)
    if (all(sound, any(wanted <= size, last_chance))) {
      return(pool)
    }
  }
  NULL
}

# A far draw of no weight could overflow on the user's scale, so the heaviest stands in for it.
on_user_scale <- function(view, draws) {
  best <- which.max(draws$log_ratio)
  idle <- which(draws$log_ratio < draws$log_ratio[best] - 50)
  if (length(idle)) draws$u[idle, ] <- down_columns(draws$u[best, ], length(idle))
  list(x = to_user(view, draws$u), value = draws$value, log_ratio = draws$log_ratio)
}

is_usable <- function(pool) {
  pool_shortfall(without_heavy_moments(pool), thresholds$least_precision)$factor <= 1
}

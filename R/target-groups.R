# A multilevel posterior: a regression's target with standard deviations, correlations and effects
# after its own parameters. Under the default priors, a term's columns are centred inside the
# target, so its first effect is that at their means; from_chart() reports the effect at zero.

#' A regression's target with group terms added, but not yet their rows
#' @param target (`parvi_target`) From `glm_outline()` or `target_glm()`.
#' @param terms (`list`) The settled group terms.
#' @param priors (`list`) The fit's priors.
#' @noRd
groups_outline <- function(target, terms, priors) {
  unit <- target$spec$level$unit
  first_sd <- 0.5 * unit / unlist(lapply(terms, `[[`, "spread"))
  labels <- lapply(terms, term_columns)
  joined <- function(field) unlist(lapply(labels, `[[`, field))
  correlations <- lapply(seq_along(terms), function(k) {
    own <- labels[[k]]$cor
    new_block(paste0("correlations", k), numeric(length(own)), "correlations", labels = own)
  })
  effects <- joined("effects")
  blocks <- c(
    blocks_of(target), list(new_block("sd", first_sd, lower = 0, labels = joined("sd"))),
    correlations, list(new_block("effects", numeric(length(effects)), labels = effects))
  )
  prior <- group_prior(terms, priors, unit)
  sizes <- lengths(lapply(terms, `[[`, "columns"))
  spec <- replace(target$spec, "conjugate", list(NULL))
  spec$groups <- list(
    sizes = sizes, levels = lengths(lapply(terms, `[[`, "levels")), sd_prior = prior$sd,
    lkj_shape = prior$lkj_shape, centres = lapply(terms, `[[`, "centre"), first_sd = first_sd
  )
  properties <- target_properties(
    cost = target$properties$cost + 0.15 * spec$row_count * sum(sizes) + length(effects),
    full_support = TRUE, smooth = TRUE, log_constant = target$properties$log_constant +
      prior$log_constant - length(effects) * log(2 * pi) / 2
  )
  new_target("groups", "multilevel regression", blocks, spec, properties, "parvi_groups_target")
}

# The names of a term's parameters.
term_columns <- function(term) {
  pairs <- which(upper.tri(diag(length(term$columns))), arr.ind = TRUE)
  list(
    sd = sprintf("sd_%s[%s]", term$name, term$columns),
    cor = sprintf("cor_%s[%s,%s]", term$name, term$columns[pairs[, 1]], term$columns[pairs[, 2]]),
    effects = sprintf(
      "r_%s[%s,%s]", term$name, term$levels, rep(term$columns, each = length(term$levels))
    )
  )
}

#' For each term, the positions of its `sd`, `cor` and `effects`, the last as levels by columns
#' @param x (`parvi_target` or `parvi_multilevel`) What has the `blocks`.
#' @param sizes,levels (`integer`) The number of effects for each group, and of groups, by term.
#' @noRd
term_places <- function(x, sizes, levels) {
  before <- function(counts) cumsum(counts) - counts
  sd <- x$blocks$sd$first - 1L + before(sizes)
  effects <- x$blocks$effects$first - 1L + before(sizes * levels)
  lapply(seq_along(sizes), function(k) {
    list(
      sd = sd[k] + seq_len(sizes[k]), cor = columns_of(x, paste0("correlations", k)),
      effects = matrix(effects[k] + seq_len(sizes[k] * levels[k]), levels[k])
    )
  })
}

target_places <- function(target) {
  term_places(target, target$spec$groups$sizes, target$spec$groups$levels)
}

#' The outline with each row's effects and what multiplies them
#' @inheritParams groups_outline
#' @param frame (`data.frame`) The rows of the model frame.
#' @param first (`logical(1)`) Include the prior. When parts are added up, only one may.
#' @noRd
with_group_rows <- function(target, terms, frame, first = TRUE) {
  rows <- list(line = integer(), multiplier = numeric())
  if (!target$spec$alone) {
    lines <- Map(function(term, places) {
      places$effects[group_of_rows(term, frame), , drop = FALSE] - 1L
    }, terms, target_places(target))
    multipliers <- lapply(terms, function(term) {
      centre_columns(effect_matrix(term, frame), term$centre)
    })
    rows <- lapply(list(line = lines, multiplier = multipliers), function(parts) {
      unname(t(do.call(cbind, parts)))
    })
  }
  target$spec$groups[c(names(rows), "with_prior")] <- c(rows, first)
  target
}

# Sums over the rows, as functions of a `spec` that has some.
group_row_sums <- list(
  # The effects of different terms that meet in a row, as pairs of positions from zero.
  links = function(spec) {
    line <- spec$groups$line
    term <- rep(seq_along(spec$groups$sizes), spec$groups$sizes)
    pairs <- which(outer(term, term, `>`) & length(line) > 0, arr.ind = TRUE)
    lapply(seq_len(nrow(pairs)), function(k) {
      both <- t(line[pairs[k, ], , drop = FALSE])
      both[!duplicated(both[, 1] * 2^26 + both[, 2]), , drop = FALSE]
    })
  },
  sites = function(spec, chart, cloud, auxiliary) {
    .Call(c_group_sites, new_session(), spec, chart, cloud, auxiliary)
  }
)

# One result for each part of the rows, wherever they are.
ask_group_rows <- function(target, sum, ...) {
  if (is.null(target$spec$ask_parts)) {
    list(group_row_sums[[sum]](target$spec, ...))
  } else {
    target$spec$ask_parts(sum, ...)
  }
}

# Moves each term's first effect to where its columns are `sign` times their centres further on.
shift_effects <- function(target, x, sign) {
  centres <- target$spec$groups$centres
  for (k in which(vapply(centres, function(centre) any(centre != 0), NA))) {
    at <- target_places(target)[[k]]
    weights <- c(1, sign * centres[[k]][-1])
    covariances <- matrix(term_covariances(x, at), ncol = length(weights))
    with_first <- matrix(covariances %*% weights, nrow(x))
    sd <- sqrt(drop(with_first %*% weights))
    later <- seq_along(weights)[-1]
    x[, at$cor[(later - 1) * (later - 2) / 2 + 1]] <- with_first[, later] / sd / x[, at$sd[later]]
    x[, at$sd[1]] <- sd
    first <- at$effects[, 1]
    for (j in later) x[, first] <- x[, first] + weights[j] * x[, at$effects[, j]]
  }
  x
}

# Each particle's correlation or covariance matrix for a term, as particles by effects by effects.
term_correlations <- function(x, at) {
  size <- length(at$sd)
  cell <- matrix(0, size, size)
  cell[upper.tri(cell)] <- seq_along(at$cor)
  array(cbind(1, x[, at$cor, drop = FALSE])[, 1 + cell + t(cell)], c(nrow(x), size, size))
}

term_covariances <- function(x, at) {
  size <- length(at$sd)
  term_correlations(x, at) * c(x[, rep(at$sd, size)] * x[, rep(at$sd, each = size)])
}

# nolint start: object_name.

#' @export
from_chart.parvi_groups_target <- function(target, x) shift_effects(target, x, -1)

#' @export
to_chart.parvi_groups_target <- function(target, x) shift_effects(target, x, 1)

# nolint end

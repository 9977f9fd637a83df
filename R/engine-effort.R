# How many particles a flow moves, and how far, when the user leaves that open.

default_particles <- function(target) {
  counts <- thresholds$particles
  dim <- target$dim
  wanted <- max(counts[["usual"]], counts[["each"]] * dim)
  as.integer(if (has_diagonal_rest(target)) {
    room <- 100 * (counts[["values"]] / dim) %/% 100
    max(min(wanted, counts[["diagonal"]], room), counts[["least"]])
  } else {
    min(wanted, counts[[if (dim > thresholds$dense_entropy) "diagonal" else "most"]])
  })
}

# Without gradients, every step of a search costs a call for each of many parameters.
is_search_dear <- function(target) {
  !target$properties$has_gradient && target$dim > thresholds$newton_by_differences
}

search_limit <- function(target, name) {
  thresholds$searches[[if (is_search_dear(target)) "dear" else "usual"]][[name]]
}

# Whether the flow is the default one, whose errors the check will mend.
is_corrected <- function(method, control) {
  refined <- isTRUE(control$refine) || (control$check && !isFALSE(control$refine))
  refined && control$precondition && method %in% c("imeq", "evi_im")
}

# A small cloud serves where particles are dear, and where they would be replaced in any case.
flowing_particles <- function(target, reported, method, control) {
  small <- thresholds$small_cloud
  dense <- dense_count(target)
  diagonal <- dense > thresholds$dense_entropy
  dear <- !target$properties$has_gradient || diagonal || target$dim - dense > small[["rest"]]
  watched <- !is.null(control[["monitor"]]) || !is.null(control$snapshots)
  if (!dear || watched || !is_corrected(method, control)) {
    return(reported)
  }
  as.integer(min(reported, max(small[["least"]], if (!diagonal) small[["each"]] * dense)))
}

#' The time steps that are worth their cost, in a flow that the check will correct
#' @param view (`list`) The whitened target.
#' @param n (`integer(1)`) The number of particles.
#' @param entropy (`list`) The entropy's description.
#' @inheritParams parvi
#' @noRd
corrected_steps <- function(view, n, method, entropy, control) {
  promised <- view$target$properties
  steps <- thresholds$steps
  if (!is_corrected(method, control) || !is.null(control$batch_size)) {
    return(steps[["kernel"]])
  }
  if (entropy$kind != "anchored") {
    return(steps[[if (promised$has_gradient) "anchored" else "corrected"]])
  }
  departure <- min(view$whitening$departure, Inf, na.rm = TRUE)
  cost <- n * (promised$cost + 10 * view$dim + 0.3 * dense_count(view$target)^2)
  dear <- cost > thresholds$dear_cloud || !promised$has_gradient
  # A flow that will probably pass on its gradients has only to settle.
  eligible <- promised$has_gradient && !entropy$diagonal
  hope <- if (eligible) departure / promised$gaussian_limit else Inf
  if (isTRUE(hope < 1) && !has_diagonal_rest(view$target)) {
    return(steps[["promising"]])
  }
  doubts <- c(
    departure > thresholds$hopeless || entropy$diagonal, dear || has_diagonal_rest(view$target)
  )
  steps[[if (isTRUE(hope < 2)) "corrected" else c("corrected", "brief", "token")[1 + sum(doubts)]]]
}

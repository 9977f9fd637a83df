#' Look for further modes by sending scouts downhill from scattered points
#'
#' No search can prove that it has found them all. But where some have been visited only once,
#' others have not been visited at all (Good, 1953), so the search goes on while it can.
#' @param view (`list`) The target on the free scale.
#' @param mode (`list`) The mode found from the start.
#' @param hints (`matrix` or `NULL`) More points to start from.
#' @return A list: the `modes`, heaviest first; whether there are `more` that hold mass; whether the
#'   search was `unfinished` in any lesser way; and the points that it `passed`, with their `value`.
#' @noRd
find_other_modes <- function(view, mode, hints) {
  limits <- thresholds$scouts
  modes <- if (mode$converged) weigh_modes(list(c(with_log_det(view, mode), visits = 0)))
  at_start <- list(centre = free_start(view$target), factor = rep(1, view$target$dim))
  if (!is.null(hints)) hints <- hints[sample.int(nrow(hints), min(nrow(hints), 16)), , drop = FALSE]
  passed <- screened <- NULL
  for (round in seq_len(scout_rounds(view$target))) {
    known <- length(modes)
    known_heavy <- sum(!is_minor(modes))
    home <- if (known > 0) modes[[1]] else at_start
    screen <- if (!identical(home$centre, screened)) screen_by_value(view, home, at_start)
    screened <- home$centre
    exhaustive <- screen$exhaustive %||% exhaustive
    starts <- scout_starts(view, home, at_start, modes, rbind(hints, screen$starts))
    ends <- send_scouts(view, home, starts, modes)
    modes <- weigh_modes(settle_scouts(view, ends, modes))
    passed <- join_draws(view$session, passed, ends$passed)
    if (!is.null(screen)) passed <- join_draws(view$session, passed, screen$passed)
    heavy <- modes[!is_minor(modes)]
    once <- if (length(heavy) > 1) Filter(function(mode) mode$visits < 2, heavy)
    growing <- length(heavy) > known_heavy || (length(modes) > known && round < limits[["rounds"]])
    if (length(heavy) > thresholds$modes || !(growing || length(once) > 0)) break
  }
  unseen <- if (length(once) > 1) sum(unlist(mode_field(once, "weight"))) else 0
  visits <- sum(unlist(mode_field(heavy, "visits")))
  elusive <- is_rugged(modes) && !exhaustive && visits < length(modes)
  list(
    modes = modes, more = length(heavy) > thresholds$modes || unseen > limits[["unseen"]],
    unfinished = length(once) > 0 || elusive, passed = passed
  )
}

# Why no search is made for further modes, or NULL if one is.
why_no_scouts <- function(target) {
  promised <- target$properties
  most <- thresholds$scouts_up_to[[if (promised$has_gradient) "gradient" else "differences"]]
  if (promised$located) {
    "the model supplied its own starting point"
  } else if (target$dim > most || has_diagonal_rest(target)) {
    sprintf("there are over %d parameters", most)
  }
}

scout_rounds <- function(target) {
  limits <- thresholds$scouts
  affordable <- if (target$properties$has_gradient) limits[["work"]] / gradient_cost(target) else 0
  min(max(affordable, limits[["rounds"]]), limits[["most_rounds"]])
}

is_rugged <- function(modes) sum(is_minor(modes)) >= thresholds$modes

# Scouts ring known modes at several multiples of their spread, and the user's start at several
# absolute distances. Mirror images and reorderings of a mode catch sign and label symmetries.
# Returns the points `x`, and the number of the mode that each is `about`, or zero.
scout_starts <- function(view, home, at_start, modes, hints) {
  dim <- view$target$dim
  around <- function(basis, radii) {
    to_free(in_basis(view, basis), radii * normal_matrix(length(radii), dim))
  }
  heavy <- modes[!is_minor(modes)]
  other <- if (length(modes) > 1) sample.int(max(length(heavy), 2), 1) else 1
  times <- scout_parties(view$target$properties)
  rings <- list(
    around(home, rep(c(2, 5, 15, 50), 3 * times)),
    around(c(modes, list(home))[[other]], rep(c(2, 5, 15, 200), 2 * times))
  )
  scattered <- rbind(
    around(at_start, rep(c(1, 2, 5, 20), 4 * times)),
    -home$centre,
    matrix(home$centre * sample(c(-1, 1), 4 * dim, replace = TRUE), 4, byrow = TRUE),
    matrix(home$centre[replicate(4, sample.int(dim))], 4, byrow = TRUE),
    if (length(heavy) > 1 && dim > 1) swapped_centres(heavy, 32 * times),
    hints
  )
  list(
    x = rbind(rings[[1]], rings[[2]], scattered),
    about = rep(c(1, other, 0), c(vapply(rings, nrow, 0), nrow(scattered)))
  )
}

# Modes' centres, each with two coordinates exchanged. A mixture's labels are mostly neighbours.
swapped_centres <- function(modes, count) {
  x <- do.call(rbind, mode_field(modes, "centre"))[sample.int(length(modes), count, TRUE), ]
  first <- cbind(seq_len(count), sample.int(ncol(x), count, TRUE))
  apart <- sample.int(ncol(x) - 1, count, TRUE, 1 / seq_len(ncol(x) - 1))
  second <- cbind(seq_len(count), (first[, 2] + apart - 1) %% ncol(x) + 1)
  replace(x, rbind(first, second), x[rbind(second, first)])
}

scout_parties <- function(promised) {
  limits <- thresholds$scouts
  if (!promised$has_gradient || promised$cost >= limits[["dear"]]) {
    return(1)
  }
  if (promised$cost < limits[["cheap"]] && !promised$smooth) 4 else 2
}

# The `points` where scouts ended, lowest first, with their `value` and what they started `about`;
# and some that they `passed`.
send_scouts <- function(view, home, starts, modes) {
  based <- in_basis(view, home)
  radius <- if (length(modes) > 0) thresholds$same_mode[["radius"]] else 0
  steps <- search_limit(view$target, "scout")
  if (view$target$properties$cost < thresholds$scouts[["cheap"]]) steps <- 3 * steps
  ends <- descend(based, free_to_working(home, starts$x), steps, radius)
  kept <- intersect(order(ends$value), which(ends$value < Inf))
  list(
    points = to_free(based, ends$x)[kept, , drop = FALSE], value = ends$value[kept],
    about = starts$about[kept],
    passed = list(x = to_free(based, ends$waypoints), value = potential(based, ends$waypoints))
  )
}

# See src/descent.h.
descend <- function(view, u, steps, radius = 0) {
  .Call(c_descend, view$session, view, u, steps, radius, thresholds$plateau[["distance"]])
}

# Whether V falls all along the straight line from each point to `centre`. Newton's method would
# only find that mode again.
slides_to <- function(view, points, value, centre) {
  path <- values_on_the_way(view, centre, points, c(0.998, 0.98, 0.9, 0.7, 0.4, 0))
  rowSums(path < c(value, path)[seq_along(path)]) == ncol(path)
}

# Newton's method finishes the lowest scouts, until several in a row bring nothing new. A scout's
# return to the mode that it started about says nothing of how hard modes are to find.
settle_scouts <- function(view, ends, modes) {
  points <- ends$points
  known <- length(modes)
  owner <- mode_at(points, modes)
  for (k in seq_len(min(known, 2))) {
    open <- which(owner == 0)
    slid <- slides_to(view, points[open, , drop = FALSE], ends$value[open], modes[[k]]$centre)
    owner[open[slid]] <- k
  }
  fruitless <- 0
  while (any(owner == 0) && fruitless < search_limit(view$target, "fruitless") &&
    sum(!is_minor(modes)) <= thresholds$modes) {
    index <- which(owner == 0)[1]
    found <- finish_scout(view, points[index, ])
    owner[index] <- if (found$converged) which_mode(view, found, modes) else -1
    is_new <- owner[index] > length(modes)
    if (is_new) modes <- c(modes, list(c(with_log_det(view, found), visits = 0)))
    if (found$converged) owner[owner == 0 & mode_at(points, list(found)) > 0] <- owner[index]
    # Among very many minor modes, one more is no news.
    is_news <- is_new && !(is_rugged(modes) && is_minor(modes)[owner[index]])
    fruitless <- if (is_news) 0 else fruitless + 1
  }
  visits <- tabulate(owner[owner != ends$about | owner > known], length(modes))
  Map(function(mode, more) replace(mode, "visits", mode$visits + more), modes, visits)
}

finish_scout <- function(view, point) {
  on.exit(view$session$point <- NULL)
  basis <- list(centre = point, factor = axis_scales(view, point))
  tryCatch(
    find_mode(view, basis, search_limit(view$target, "finish")),
    error = function(error) list(converged = FALSE)
  )
}

# The number of the mode that `found` is, or the next if it is new.
which_mode <- function(view, found, modes) {
  known <- mode_at(t(found$centre), modes)
  shares_basin <- function(mode) same_basin(view, mode, found)
  if (known > 0) known else Position(shares_basin, modes, nomatch = length(modes) + 1)
}

# On a flat top or a ridge, the search stops at different points of one mode.
same_basin <- function(view, mode, other) {
  limits <- thresholds$same_mode
  if (abs(mode$value - other$value) >= limits[["height"]]) {
    return(FALSE)
  }
  between <- values_on_the_way(view, mode$centre, t(other$centre), 1:9 / 10)
  max(between) < max(mode$value, other$value) + limits[["barrier"]]
}

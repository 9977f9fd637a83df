#' Find where a target's mass lies
#' @param view (`list`) The target.
#' @param init (`matrix` or `NULL`) The user's first particles.
#' @return A list: the target's `chart`, if it has one, and the `view` in that; the `whitening` for
#'   the main mode, and its free `energy`; the `modes`, heaviest first, if there are several;
#'   `more_modes`, whether others that hold mass remain; whether the search was `unfinished` in a
#'   lesser way, or why it was `skipped`; any `faint` mass; and any `split_effects`.
#' @noRd
locate <- function(view, init = NULL) {
  view <- change_view(view, tolerant = TRUE)
  view$target$start <- inner_start(view)
  # These searches go far from the mass, where a closure's warnings mean nothing to its author.
  suppressWarnings({
    home <- locate_in_chart(view, choose_chart(view$target, view), init)
    if (is.null(home$chart)) home else search_hierarchy(view, home, init)
  })
}

locate_in_chart <- function(view, chart, init) {
  view <- change_view(charted_view(view, chart), tolerant = TRUE)
  target <- view$target
  first <- first_basis(view)
  exact <- exact_form(view)
  located <- target$properties$located
  mode <- if (located) c(first, converged = TRUE) else exact$basis %||% find_mode(view, first)
  unimodal <- !is.null(exact) || target$properties$log_concave
  skipped <- if (!unimodal) why_no_scouts(target)
  found <- if (!unimodal && is.null(skipped)) {
    find_other_modes(view, mode, if (!is.null(init)) user_to_free(target, init))
  }
  if (length(found$modes) > 0) mode <- found$modes[[1]]
  whitening <- whiten_from_particles(view, mode, if (!located) first)
  modes <- found$modes
  if (!is.null(found) && is.finite(whitening$energy)) {
    plateaus <- find_plateaus(view, as_mode(whitening), modes[-1], found$passed)
    if (length(plateaus)) modes <- weigh_modes(c(list(as_mode(whitening)), modes[-1], plateaus))
  }
  heavy <- modes[!is_minor(modes)]
  if (length(heavy) < 2 && is.null(exact)) whitening <- with_warp(view, whitening)
  list(
    chart = chart, view = view, energy = whitening$energy,
    whitening = whitening[names(whitening) != "energy"], modes = if (length(heavy) > 1) heavy,
    more_modes = found$more, unfinished = found$unfinished, faint = faint_mass(view, modes),
    skipped = if (is.null(chart)) skipped
  )
}

# A start on an edge of the support can round to its far side on the way to the free scale and back.
inner_start <- function(view) {
  target <- view$target
  start <- free_start(target)
  values <- function(x) suppressWarnings(potential(view, x))
  if (target$properties$full_support || is.finite(values(t(start)))) {
    return(target$start)
  }
  signs <- rbind(1, -1, sign(matrix(sin(seq_len(62 * length(start))^2), 62)))
  for (step in 10^c(-9, -6, -3)) {
    near <- centre_columns(signs * down_columns(step * pmax(abs(start), 1e-3), 64), -start)
    value <- values(near)
    if (any(is.finite(value))) {
      return(c(to_columns(view, near[which.min(value), , drop = FALSE])))
    }
  }
  # An error in the function itself would be the better explanation.
  potential(change_view(view), t(start))
  abort("`start` is on the very edge of where the density is positive. Move it further inside.")
}

first_basis <- function(view) {
  target <- view$target
  start <- free_start(target)
  factor <- first_factor(target) %||%
    if (target$properties$located) rep(1, target$dim) else axis_scales(view, start)
  list(centre = start, factor = factor)
}

# The view in which `basis$centre` is the origin and `basis$factor` sets the axes. V stays as on the
# free scale, so that values can be compared between bases. Any warp stays too.
in_basis <- function(view, basis, step = 1e-5, central = FALSE) {
  view$whitening <- list(centre = basis$centre, factor = basis$factor, warp = view$whitening$warp)
  view[c("difference_step", "central")] <- list(step, central)
  view
}

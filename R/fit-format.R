# A fit is a plain list. Besides its model's own fields it has:
#   format_version  see below
#   label, method, control
#   plan        fixed during the flow: chart, whitening, modes, entropy, settings, batch_size,
#               order, how many particles are `reported` if not the flow's, and what the search for
#               modes left: more_modes, skipped, unfinished, faint, split_effects (see locate())
#   state       what the flow needs to carry on exactly: x (working coordinates), r, step_size, ...
#   trace       a matrix, one row per time step
#   outcome     "converged", "max_iter", "stalled" or "interrupted"
#   particles   the answer, on the user's scale: the flow's particles, or the refined ones
#   readings    what monitors recorded: vectors iteration, name and value
#   snapshots   particle matrices, named by iteration
#   check, refinement   NULL until made; a check may have `caution`s and `rough` columns
#   held        NULL, or what fit-hold.R keeps beside the user's functions: a `witness`, a `key` and
#               a `monitor_key`; or the `globals` of a fit from before format 4
#
# Any change to this layout needs a new format version and a migration in check_fit().
format_version <- 4L

check_fit <- function(fit, name = "fit") {
  check_class(fit, "parvi", name, "a fit from `parvi()`, `parvi_glm()` or `parvi_bnn()`")
  version <- if (is.list(fit)) fit[["format_version"]]
  if (!is_number(version)) abort("`%s` is damaged: it has no format version.", name)
  if (version > format_version) {
    abort(
      "`%s` has format version %d, but this parvi reads up to %d. Install a newer parvi.",
      name, version, format_version
    )
  }
  if (version < 2) fit <- migrate_from_1(fit)
  if (version < 3) fit <- migrate_from_2(fit)
  if (version < 4) fit <- migrate_from_3(fit)
  refuse_damage(field_agreement(fit), name)
  fit
}

refuse_damage <- function(sound, name) {
  if (!all(sound)) {
    odd <- names(which(!sound))[1]
    abort("`%s` is damaged: its `%s` does not agree with its other fields.", name, odd)
  }
}

# Whether each field has the size that the others imply, since R would recycle one that is short.
# A fit that is still being made lacks some of them, and methods may keep only some particles.
field_agreement <- function(fit) {
  has <- function(field, count) is.null(field) || length(field) == count
  particles <- fit[["particles"]]
  frame <- fit[["model"]]
  blocks <- fit[["blocks"]] %||% fit[["target"]]$blocks
  widths <- vapply(blocks, function(block) prod(block$shape), 0)
  rows <- vapply(c(unclass(frame), fit[["variables"]]), NROW, 0)
  c(
    particles = is.null(particles) || (is.matrix(particles) && is.double(particles) &&
      (length(widths) == 0 || ncol(particles) == sum(widths))),
    order = has(fit$plan$order, NROW(fit$state$x)),
    trace = is.null(fit$trace) || all(trace_columns %in% colnames(fit$trace)),
    readings = length(unique(lengths(fit[["readings"]]))) <= 1,
    model = all(rows == NROW(frame)),
    scaling = has(fit[["scaling"]]$x_sd, length(fit[["scaling"]]$x_mean)),
    validation = is.null(particles) || has(fit[["validation"]]$noise, NROW(particles)),
    groups = all(vapply(fit[["groups"]], function(term) {
      has(term$codes, length(term$levels)) && has(term$centre, length(term$columns))
    }, NA))
  )
}

#' Stop unless a flow can go on from a fit
#' @param fit (`parvi`) From `check_fit()`.
#' @param name (`character(1)`) The argument's name, for messages.
#' @noRd
check_run_sizes <- function(fit, name = "fit") {
  x <- fit$state$x
  plan <- fit$plan
  bases <- c(if (!is.null(plan$whitening)) list(plan$whitening), plan$modes)
  refuse_damage(name = name, c(
    state = is.matrix(x) && (!is.null(plan$reported) || nrow(x) == NROW(fit$particles)),
    order = is.null(plan$order) || identical(sort(as.integer(plan$order)), seq_len(NROW(x))),
    whitening = all(lengths(lapply(bases, `[[`, "centre")) == NCOL(x))
  ))
  fit
}

# Format 2 adds the monitors' settings, and a regression's `nobs` and raw `variables`. The latter
# cannot be recovered, so emmeans needs `data` for such a fit if its formula transforms a variable.
migrate_from_1 <- function(fit) {
  fit$control <- update_control(fit$control, list())
  if (inherits(fit, "parvi_glm")) fit$nobs <- sum(read_response(fit)$weights > 0)
  fit$format_version <- 2L
  fit
}

# Format 3 lays a target out as target-contract.R describes.
migrate_from_2 <- function(fit) {
  if (!is.null(fit[["target"]])) fit$target <- migrate_target(fit$target)
  fit$format_version <- 3L
  fit
}

# In format 4, a target's functions hold what they read. Before, copies of the global variables lay
# beside them. To bind those the functions must be run, so that waits until they are needed.
# The control gains `exchange`. The plan's, the state's and the check's new fields are optional.
migrate_from_3 <- function(fit) {
  fit$control$exchange <- fit$control$exchange %||% TRUE
  globals <- fit[["target"]]$spec[["globals"]]
  if (!is.null(globals)) {
    fit$held <- list(globals = globals)
    fit$target$spec$globals <- NULL
  }
  fit$format_version <- 4L
  fit
}

# Before format 3, a target was one flat list.
migrate_target <- function(old) {
  if (!is.null(old[["properties"]])) {
    return(old)
  }
  shared <- c(
    "kind", "label", "dim", "names", "start", "lower", "upper", "cost", "needs_differences",
    "init_centre"
  )
  new_target(old$kind, old$label,
    blocks = list(vector_block(setNames(old$start, old$names), old$lower, old$upper)),
    spec = unclass(old)[setdiff(names(old), shared)],
    properties = target_properties(
      old$cost %||% 0, !isTRUE(old$needs_differences), origin = old$init_centre
    ),
    class = if (old$kind == "native") "parvi_native_target"
  )
}

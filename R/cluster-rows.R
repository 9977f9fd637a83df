# A regression whose rows are split between workers. If they load their own, the fit has `shares`:
# the `source` that loads them, and what is known of the rows.

#' `place_model()` for a regression on a cluster
#' @param link (`environment`) From `open_link()`.
#' @param fit (`parvi`) The model.
#' @noRd
spread_rows <- function(link, fit) {
  workers <- length(link$cluster)
  if (!is.null(fit$shares)) fit <- load_shares(link, fit)
  model <- fit[intersect(
    names(fit), c("call", "terms", "family", "xlevels", "contrasts", "levels", "priors", "extra")
  )]
  model$call <- model$call[vapply(model$call, is.language, NA)]
  arguments <- if (is.null(fit$shares)) {
    lapply(
      share_out(nrow(fit$model), workers), function(rows) list(model, frame_rows(fit$model, rows))
    )
  } else {
    rep(list(list(model)), workers)
  }
  totals <- pool_totals(tell_workers(link, "sum_rows", arguments))
  used <- seq_along(arguments)
  rm(arguments)
  if (!is.null(fit$shares)) {
    before <- fit$shares$totals %||% totals
    if (!isTRUE(all.equal(before, totals[names(before)]))) {
      abort("`data` now loads other rows than it did for this fit.")
    }
    fit$shares$totals <- totals
    fit$nobs <- totals$used
  }
  outline <- glm_outline(totals, fit$family, fit$priors)
  tell_workers(link, "pack_rows", lapply(used, function(k) list(outline, k == 1)))
  list(model = fit, target = as_remote(outline, function(x, gradient, ...) {
    parts <- tell_workers(link, "evaluate", rep(list(list(x, gradient, TRUE)), length(used)))
    add_up <- function(name) Reduce(`+`, lapply(parts, `[[`, name))
    list(value = add_up("value"), gradient = if (gradient) add_up("gradient"))
  }))
}

# What workers need to build their own model frames.
share_source <- function(call, formula, load, na.action) {
  code <- c(list(formula), as.list(call)[intersect(c("weights", "subset", "offset"), names(call))])
  environment(formula) <- needed_objects(code, environment(formula))
  load <- stand_alone(load)
  if (is.function(call$data)) call$data <- load
  list(call = plain_call(call), formula = formula, load = load, na.action = na.action)
}

# A worker's model fields, with one row of its frame to show the columns' types.
describe_share <- function(fields, settings) {
  frame <- fields$model
  dependent <- row_dependent_column(fields)
  classes <- Filter(function(values) is.factor(values) || is.character(values), frame)
  fields$model <- frame_rows(frame, 1)
  fields$variables <- lapply(fields$variables, take_rows, 1)
  list(
    fields = replace(fields, "na.action", list(NULL)), dropped = length(fields$na.action),
    declared = lapply(classes, function(values) levels(as.factor(values))),
    seen = lapply(classes, function(values) as.character(unique(values))),
    proportions = are_proportions(frame[[1]]), dependent = dependent,
    numbers = if (define_family(settings)$categorical && is.numeric(frame[[1]])) {
      utils::head(unique(frame[[1]]), 10 * max_classes)
    }
  )
}

load_shares <- function(link, fit) {
  workers <- length(link$cluster)
  shares <- tell_workers(link, "load_rows", lapply(seq_len(workers), function(worker) {
    list(c(fit$shares$source, fit["family"]), worker, workers)
  }))
  if (!is.null(fit$terms)) {
    return(fit)
  }
  fields <- shares[[1]]$fields
  for (k in seq_along(shares)[-1]) compare_shares(fields, shares[[k]]$fields, k)
  for (share in if (workers > 1) shares) refuse_pooled_term(share$dependent)
  across <- function(field, name) lapply(shares, function(share) share[[field]][[name]])
  for (name in names(shares[[1]]$declared)) {
    levels <- merge_levels(across("declared", name), name, is.ordered(fields$model[[name]]))
    response <- name == names(fields$model)[1]
    if (!response || length(levels) > 2) levels <- intersect(levels, unlist(across("seen", name)))
    if (name %in% names(fields$xlevels)) fields$xlevels[[name]] <- levels
    fields$model[[name]] <- with_levels(fields$model[[name]], levels)
  }
  fit[names(fields)] <- fields
  fit$contrasts <- resolve_contrasts(fit)
  # The one row that the fit keeps stands for every class that a worker has.
  classes <- unlist(lapply(shares, `[[`, "numbers")) %||% seen_classes(fit$model[[1]], shares)
  frame <- frame_rows(fit$model, rep(1, NROW(classes)))
  frame[[1]] <- classes
  fit$levels <- read_response(fit, frame)$levels
  fit$shares$dropped <- sum(vapply(shares, `[[`, 0, "dropped"))
  fit$shares$proportions <- any(vapply(shares, `[[`, NA, "proportions"))
  fit
}

seen_classes <- function(response, shares) {
  if (is.logical(response)) {
    return(c(FALSE, TRUE))
  }
  if (!is.factor(response)) {
    return(response)
  }
  seen <- unlist(lapply(shares, function(share) share$seen[[1]]))
  factor(unique(seen), levels(response), ordered = is.ordered(response))
}

compare_shares <- function(first, other, worker) {
  kinds <- function(fields) sub("character|ordered", "factor", attr(fields$terms, "dataClasses"))
  odd <- union(
    setdiff(names(first$model), names(other$model)), setdiff(names(other$model), names(first$model))
  )
  if (length(odd) == 0) odd <- names(which(kinds(first) != kinds(other)))
  if (length(odd)) {
    abort("Workers 1 and %d loaded different columns or types: see `%s`.", worker, odd[1])
  }
  same <- mapply(identical, attr(first$terms, "predvars"), attr(other$terms, "predvars"))[-1]
  refuse_pooled_term(names(first$model)[which(!same)])
}

refuse_pooled_term <- function(names) {
  if (length(names)) {
    abort(
      "`%s` depends on all the rows, which no worker has. Fix its constants, or send the rows.",
      names[1]
    )
  }
}

# The order that the levels would have had on all the rows, if that can be known.
merge_levels <- function(parts, name, ordered) {
  all <- unique(unlist(parts))
  numbers <- suppressWarnings(as.numeric(all))
  # Those of cut() and ordered() were not made by sorting.
  sortable <- !ordered && !any(grepl("^[[(].*,.*[])]$", all))
  candidates <- c(
    Filter(function(levels) length(levels) == length(all), parts),
    if (sortable && !anyNA(numbers)) list(all[order(numbers)]), if (sortable) list(sort(all))
  )
  suits_all <- function(levels) {
    all(vapply(parts, function(part) !is.unsorted(match(part, levels)), NA))
  }
  Find(suits_all, candidates) %||%
    abort("The workers disagree on the levels of `%s`. Give it the same `levels` on each.", name)
}

check_has_rows <- function(fit) {
  if (!is.null(fit$shares)) {
    abort(
      "This fit's rows stayed on the workers. %s",
      "Only methods given `newdata`, and `parvi_continue()` given a `cluster`, can do without them."
    )
  }
  fit
}

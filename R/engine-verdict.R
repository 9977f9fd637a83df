# What a check says, and when.

new_check <- function(verdict, reason, advice = NULL) {
  structure(list(verdict = verdict, reason = reason, advice = advice), class = "parvi_check")
}

# A caution is a sentence on what the verdict does not cover. A check may have any number.
add_caution <- function(check, sentence) {
  check$caution <- union(check$caution, sentence)
  check
}

#' @export
print.parvi_check <- function(x, ...) {
  lines <- c(x$reason, x$advice, x$caution, x$skipped)
  cat(paste("parvi check:", x$verdict), strwrap(lines, indent = 2, exdent = 2), sep = "\n")
  invisible(x)
}

refine_advice <- "Refit with the defaults of `parvi_control()`, which refine the particles."

check_extent <- function(target, particles, value = 0) {
  size <- c(max(-min(particles), max(particles)), abs(value))
  if (nrow(particles) == 1) {
    new_check("unreliable", "One particle finds a mode, but has no spread.", "Use more particles.")
  } else if (!isTRUE(all(size < thresholds$runaway))) {
    reason <- "The particles have spread without limit; the posterior is probably improper."
    new_check("unreliable", reason, remedies(target)[["unbounded"]])
  }
}

# Quantiles can look steady for as long as the draws keep to the bulk of an improper posterior.
check_propriety <- function(view, u, pool) {
  depth <- thresholds$endless[[if (is.null(pool$rough)) "shallow" else "deep"]]
  proper <- view$target$properties$light_tails || pool$work$method == "exact"
  endless <- if (!proper) endless_axis(view, u, depth)
  if (!is.null(endless)) {
    reason <- "The density does not fall away along `%s`; the posterior is probably improper."
    advice <- "Give `%s` a prior that rules out its extreme values."
    new_check("unreliable", sprintf(reason, endless), sprintf(advice, endless))
  }
}

# `matched` is from match_pool().
check_error <- function(matched, refined) {
  error <- matched$error
  pool <- matched$pool
  if (error$excess <= 1) {
    return(new_check("ok", sprintf("The particles agree with %s.", describe_pool(pool$work))))
  }
  rough <- error$parameter %in% colnames(pool$x)[pool$rough]
  new_check(
    "unreliable",
    sprintf(
      "The %s of `%s` is out by about %.2g %s standard deviations.",
      error$what, error$parameter, error$size, if (rough) "robust" else "posterior"
    ),
    if (refined) "Use more particles." else refine_advice
  )
}

# Records a pool's rough columns in a check that is ok, with a caution that names their cause.
note_rough <- function(check, pool, modes = NULL) {
  if (is.null(pool$rough) || check$verdict != "ok") {
    return(check)
  }
  names <- colnames(pool$x)
  check$rough <- names[sort(pool$rough)]
  if (any(unlist(mode_field(modes, "weight")) < thresholds$light_mode)) {
    return(add_caution(check, describe_far_mass(check$rough)))
  }
  causes <- tail_causes(pool, utils::head(pool$rough, thresholds$tail_cause[["columns"]]))
  causes <- sort(utils::head(unique(causes), 3))
  add_caution(check, describe_rough(check$rough, names[causes]))
}

describe_rough <- function(rough, causes) {
  listed <- sub(", (`[^`]*`)$", " and \\1", toString(sprintf("`%s`", causes)))
  count <- function(names, kind) sprintf("%d %s%s", length(names), kind, plural(length(names)))
  others <- setdiff(rough, causes)
  opening <- if (!all(causes %in% rough)) {
    format <- "Extreme values of %s make the mean and standard deviation of %s rough"
    sprintf(format, listed, count(rough, "parameter"))
  } else {
    format <- if (length(causes) == 1) {
      "%s has so long a tail that its mean and standard deviation are rough%s"
    } else {
      "%s have such long tails that their means and standard deviations are rough%s"
    }
    also <- if (length(others)) paste(", as are those of", count(others, "other parameter"))
    sprintf(format, listed, also %||% "")
  }
  paste0(opening, ": report medians and quantiles.")
}

describe_far_mass <- function(rough) {
  others <- length(rough) - 1
  also <- if (others) sprintf(", and those of %d other parameter%s", others, plural(others))
  paste0(
    "A far region with little mass makes the mean and standard deviation of `", rough[1], "` rough",
    also, ": report medians and quantiles."
  )
}

# Fits saved before there were weights have only `sweeps` and `gradients`.
describe_pool <- function(work) {
  switch(work$method %||% if (work$sweeps == 0) "exact" else "moves",
    exact = "exact draws from the posterior",
    moves = sprintf("%d Metropolis-adjusted moves of every particle", work$sweeps),
    chains = sprintf("%s draws from %d Markov chains", format_count(work$draws), work$chains),
    weights = sprintf(
      "%s importance-weighted draws (Pareto k %.2f)", format_count(work$draws), work$pareto_k
    )
  )
}

# What the search for modes leaves in doubt.
note_search <- function(check, plan, particles) {
  if (!is.null(plan$skipped)) {
    check$skipped <- sprintf("No search was made for further modes: %s.", plan$skipped)
  }
  if (check$verdict != "ok") {
    return(check)
  }
  widened <- setdiff(widened_columns(particles, plan$faint), check$rough)
  if (length(widened)) {
    check$rough <- intersect(colnames(particles), c(check$rough, widened))
    check <- add_caution(check, describe_far_mass(widened))
  }
  if (isTRUE(plan$unfinished)) {
    check <- add_caution(check, paste(
      "The search kept meeting new modes, and may have missed one that matters: fit from other",
      "starts and compare."
    ))
  }
  check
}

# NULL unless the search for modes, or moves between them, fell short.
check_modes <- function(pool, plan) {
  if (plan$more_modes) {
    return(new_check(
      "unreliable", "The posterior has more modes than could be found and weighed.",
      "Use firmer priors. If the modes only swap labels, fix their order: see ?param_ordered."
    ))
  }
  if (length(c(plan$modes, plan$split_effects)) == 0 || identical(pool$trouble, "narrow")) {
    return(NULL)
  }
  if (!is.null(pool$trouble) || pool_shortfall(pool, thresholds$least_precision)$factor > 1) {
    reason <- "`%s` has separated modes, and moves between them are too rare to weigh them."
    new_check(
      "unreliable", sprintf(reason, colnames(pool$x)[which.max(pool$error[1, ])]),
      "Plot its particles, and rule out the implausible mode by a prior or another model."
    )
  }
}

# NULL if the pool itself can be trusted.
check_pool <- function(pool, plan, target) {
  unweighed <- check_modes(pool, plan)
  if (!is.null(unweighed)) {
    return(unweighed)
  }
  cause_of <- function(name) {
    column <- match(name, colnames(pool$x))
    if (is.na(column)) name else colnames(pool$x)[tail_causes(pool, column)]
  }
  if (!is.null(pool$trouble)) {
    format <- switch(pool$trouble,
      narrow = "Moves fail in a tail of `%s`, as in a funnel or an improper posterior.",
      drifting = "`%s` keeps drifting under further moves, towards mass that the fit has missed.",
      slow = "Moves mix too slowly in `%s`, as along a curved ridge or between separated modes."
    )
    advice <- remedies(target)[[if (pool$trouble == "drifting") "unbounded" else "geometry"]]
    return(new_check("unreliable", sprintf(format, cause_of(pool$parameter)), advice))
  }
  shortfall <- pool_shortfall(pool, thresholds$least_precision)
  if (shortfall$factor > 1) {
    format <- if (shortfall$parameter %in% colnames(pool$x)[pool$rough]) {
      "`%s` has so long a tail that even quantiles are unsteady."
    } else {
      "The check's own draws of `%s` are too imprecise to confirm the fit."
    }
    reason <- sprintf(format, cause_of(shortfall$parameter))
    new_check("unreliable", reason, remedies(target)[["geometry"]])
  }
}

# For whatever passes a fit on in a form that would hide its verdict.
warn_if_unreliable <- function(fit) {
  check <- if (inherits(fit, "parvi_bnn")) parvi_check(fit) else fit$check
  if (identical(check$verdict, "unreliable")) {
    warn(
      "This fit is unreliable, which R-hat and effective sample sizes will not show. %s %s",
      check$reason, "See ?parvi_check.",
      class = "parvi_unreliable"
    )
  }
}

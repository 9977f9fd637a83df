# A hierarchy is a funnel, and its joint mode is at a standard deviation of zero. So the engine
# works in a chart (src/groups_kernels.h) in which the coefficients and effects are close to
# standard normal whatever the other parameters are. The chart comes from a quadratic stand-in for
# each row's likelihood, but the target in it is the true one: a poor chart costs time, never
# accuracy.

# nolint start: object_name.

#' @export
choose_chart.parvi_groups_target <- function(target, view) settle_chart(view, chart_pattern(view))

#' @export
in_chart.parvi_groups_target <- function(target, chart) {
  promised <- target$properties
  work <- 0.1 * sum(diff(chart$column_start)^2) +
    length(chart$line) * (2 + 0.05 * length(chart$stretch))
  exact <- chart$whole && (target$spec$alone || define_family(target$spec$settings)$conjugate)
  hyper <- setdiff(seq_len(target$dim), chart$line + 1L)
  charted <- new_target("groups_chart", target$label, blocks_of(target),
    spec = list(model = target, chart = chart),
    properties = target_properties(
      cost = promised$cost + work, full_support = TRUE, smooth = TRUE,
      log_constant = promised$log_constant + sum(log1p(chart$stretch)),
      dense = target$dim - target$blocks$effects$size, located = TRUE,
      hyperparameters = hyper,
      unpooling = if (!exact) as.double(hyper %in% columns_of(target, "sd"))
    ),
    class = "parvi_groups_chart"
  )
  charted$start <- chart$start
  charted
}

#' @export
first_factor.parvi_groups_chart <- function(target) {
  dense <- target$properties$dense
  outer <- setdiff(seq_len(dense), columns_of(target, "coefficients"))
  factor <- diag(dense)
  factor[outer, outer] <- target$spec$chart$factor
  block_factor(factor, rep(1, target$dim - dense))
}

#' @export
from_chart.parvi_groups_chart <- function(target, x) {
  from_chart(target$spec$model, .Call(c_group_chart_map, new_session(), target$spec, x, FALSE))
}

#' @export
to_chart.parvi_groups_chart <- function(target, x) {
  .Call(c_group_chart_map, new_session(), target$spec, to_chart(target$spec$model, x), TRUE)
}

# nolint end

#' The order in which the chart eliminates its variables, and the pattern of its factor
#'
#' Terms with many groups go first and the coefficients last, which leaves nested terms without
#' fill. Where crossed terms or many coefficients would make the factor cost more than the rows, the
#' largest terms are cut loose, and a few `directions` stand in for their links.
#' @param view (`list`) The multilevel target.
#' @return Its `line`, `term_start`, `column_start` and `row`, counted from zero, and whether it is
#'   `whole`.
#' @noRd
chart_pattern <- function(view) {
  target <- view$target
  effects <- lapply(target_places(target), function(at) t(at$effects))
  ranked <- order(-target$spec$groups$levels)
  coefficients <- columns_of(target, "coefficients")
  line <- c(unlist(effects[ranked]), coefficients)
  variable <- replace(integer(target$dim), line, seq_along(line) - 1L)
  unit <- rep(seq_len(length(ranked) + 1), lengths(c(effects[ranked], list(coefficients))))
  within <- lapply(effects, function(own) cbind(c(own), rep(own[1, ], each = nrow(own))))
  between <- lapply(unlist(ask_group_rows(target, "links"), recursive = FALSE), `+`, 1L)
  links <- matrix(variable[do.call(rbind, c(within, between))], ncol = 2)

  # About what the rows and the engine's own work on each coordinate cost, in the factor's updates.
  budget <- 2e4 + target$spec$row_count * (2 + length(coefficients) / 2) + 40 * length(line)
  least <- sum(target$spec$groups$sizes^3 * target$spec$groups$levels, length(coefficients)^3)
  # The loose terms stay linked to each other, which keeps nesting whole; or if `loose` is negative,
  # not even that. A term of few groups goes last, since it forms a funnel with the intercept.
  many <- sum(target$spec$groups$levels >= 30)
  later <- setdiff(seq_along(ranked), seq_len(many))
  for (loose in c(0, rev(seq_len(many)), -seq_len(many), rbind(later, -later))) {
    part <- ifelse(unit > abs(loose), 0, if (loose > 0) 1 else unit)
    allowed <- if (loose == -length(ranked)) max(budget, least) else budget
    pattern <- factor_pattern(view$session, links, part, length(coefficients), allowed)
    if (!is.null(pattern)) break
  }
  c(pattern, list(
    line = line - 1L, term_start = variable[vapply(effects, `[`, 0L, 1)], whole = loose == 0
  ))
}

# The last `columns` variables are linked to all others in part 0. NULL if it is over the budget.
factor_pattern <- function(session, links, part, columns, budget) {
  count <- length(part)
  joined <- which(part == 0) - 1L
  if ((length(joined) - columns) * columns^2 / 2 > budget) {
    return(NULL)
  }
  links <- links[part[links[, 1] + 1] == part[links[, 2] + 1], , drop = FALSE]
  .Call(
    c_group_pattern, session, c(links[, 1], rep(count - seq_len(columns), length(joined))),
    c(links[, 2], rep(joined, each = columns)), count, min(budget, .Machine$integer.max)
  )
}

# A basis is a `centre` and a `factor`: free = centre + u %*% factor, through any `warp` that it has
# (engine-warp.R). A factor is block diagonal: a dense matrix for the leading coordinates, and a
# scale for each of the rest. It is kept as a matrix if there are no others, as a vector if there
# are no leading ones, and otherwise as a list.

#' A factor, or any other block diagonal matrix, in its simplest form
#' @param dense (`matrix` or `NULL`) The leading block.
#' @param diagonal (`numeric`) The rest of the diagonal.
#' @noRd
block_factor <- function(dense, diagonal) {
  if (length(dense) == 0) {
    return(diagonal)
  }
  if (length(diagonal) == 0) dense else list(dense = dense, diagonal = diagonal)
}

# The `dense` block, widened to at least `count` coordinates, and the `diagonal`.
factor_parts <- function(factor, count = 0) {
  dense <- if (is.list(factor)) factor$dense else if (is.matrix(factor)) factor else diag(0)
  diagonal <- if (is.list(factor)) factor$diagonal else if (is.matrix(factor)) numeric() else factor
  have <- nrow(dense)
  if (count > have) {
    wider <- diag(c(numeric(have), diagonal[seq_len(count - have)]), count)
    wider[seq_len(have), seq_len(have)] <- dense
    return(list(dense = wider, diagonal = diagonal[-seq_len(count - have)]))
  }
  list(dense = dense, diagonal = diagonal)
}

# Each free coordinate's standard deviation, if the working ones are standard normal.
factor_sds <- function(factor) {
  parts <- factor_parts(factor)
  c(sqrt(colSums(parts$dense^2)), abs(parts$diagonal))
}

first_columns <- function(x, count) if (count == ncol(x)) x else x[, seq_len(count), drop = FALSE]

after_first <- function(x, count) x[count + seq_len(length(x) - count)]

# The same as rep(x, each = times), several times faster.
down_columns <- function(x, times) rep.int(x, rep.int(times, length(x)))

centre_columns <- function(x, centre = colMeans(x)) x - down_columns(centre, nrow(x))

free_to_working <- function(whitening, free) {
  if (is.null(whitening)) {
    return(free)
  }
  divide_by_factor(centre_columns(unwarp(whitening$warp, free), whitening$centre), whitening$factor)
}

# x %*% solve(factor). Scaling the columns first copes with parameters of very different sizes.
divide_by_factor <- function(x, factor) {
  parts <- factor_parts(factor)
  count <- nrow(parts$dense)
  size <- sqrt(colSums(parts$dense^2))
  x <- x / down_columns(c(size, parts$diagonal), nrow(x))
  if (count > 0) {
    x[, seq_len(count)] <- t(solve(t(parts$dense) / size, t(first_columns(x, count)), tol = 0))
  }
  x
}

times_factor <- function(u, factor) {
  if (!is.list(factor)) {
    return(if (is.matrix(factor)) drop(u %*% factor) else u * factor)
  }
  count <- nrow(factor$dense)
  c(u[seq_len(count)] %*% factor$dense, after_first(u, count) * factor$diagonal)
}

# first %*% second, for two factors.
multiply_factors <- function(session, first, second) {
  first <- factor_parts(first)
  second <- factor_parts(second, nrow(first$dense))
  count <- nrow(second$dense)
  if (nrow(first$dense) == 0) {
    scales <- first$diagonal
    return(block_factor(
      scales[seq_len(count)] * second$dense, after_first(scales, count) * second$diagonal
    ))
  }
  first <- factor_parts(first, count)
  block_factor(matrix_product(session, first$dense, second$dense), first$diagonal * second$diagonal)
}

factor_log_det <- function(session, factor) {
  parts <- factor_parts(factor)
  sum(if (length(parts$dense)) invert(session, parts$dense)$log_det, log(abs(parts$diagonal)))
}

# How many leading coordinates of a target get a dense factor. With few coordinates in all, the
# searches for modes find a whole one at no greater cost.
dense_count <- function(target) {
  promised <- target$properties
  searched <- !isTRUE(promised$located) && target$dim <= thresholds$newton_alone
  if (searched) target$dim else min(promised[["dense"]], target$dim)
}

has_diagonal_rest <- function(target) dense_count(target) < target$dim

# Every array in `x`, behind the ALTREP wrapper that sort() puts on its result.
as_wrapped <- function(x) {
  if (is.list(x)) {
    return(`attributes<-`(lapply(unclass(x), as_wrapped), attributes(x)))
  }
  if (!is.numeric(x) || length(x) < 2) {
    return(x)
  }
  copy <- x[seq_along(x)]
  attributes(copy) <- attributes(x)
  # Only data that R counts as shared are moved, and a list that has gone still counts.
  .doSortWrap(list(copy)[[1]], decr = FALSE, nalast = TRUE)
}

# Asking for a writable pointer makes each wrapper move its data. The old places are then refilled.
move_wrapped <- function(x) {
  sizes <- rapply(list(x), classes = c("numeric", "integer", "matrix"), function(values) {
    if (is.numeric(values)) .rowSums(values, length(values), 1)
    length(values)
  })
  gc()
  invisible(lapply(rep(sizes, 3), function(size) list(rep(1e3, size), rep(-1L, size))))
}

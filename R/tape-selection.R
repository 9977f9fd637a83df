# `x[i] <- value` and `sum(x[i])` where the parameters decide `i`. The length of `x[i]` is then not
# known, so every element is worked out and the condition picks among them.

rewrite_sum <- function(code, scope) {
  index <- if (length(code) == 2) first_selection(code[[2]])
  whole <- rewrite_call(code, scope)
  if (is.null(index)) {
    return(whole)
  }
  rewrite_selection(code[[2]], index, scope, whole, function(index, value) {
    zeros <- call_to(numeric, call_to(length, index))
    call_to(whole[[1]], call_to(replace_where, zeros, index, value))
  })
}

# The `usual` code, unless `index` is a condition. Then `value` is worked out for every element, and
# `selected(index, value)` writes the code that picks from them. That is rewritten only if it runs.
rewrite_selection <- function(value, index, scope, usual, selected) {
  condition <- rewrite(if (head_name(index) == "which") index[[2]] else index, scope)
  select_from_all <- function() {
    eval(selected(condition, rewrite(unselected(value, index, scope), scope)), parent.frame())
  }
  call_to(`if`, call_to(is_condition, condition), call_to(select_from_all), usual)
}

# Whether `x` depends on the parameters and is logical.
is_condition <- function(x) is.double(x) && has_marks(x) && same_bits(both(x, 1), as.double(x))

first_selection <- function(code) {
  if (may_select(code)) {
    return(code[[3]])
  }
  for (k in if (head_name(code) %in% elementwise_functions()) seq_along(code)[-1]) {
    index <- if (is.call(code[[k]])) first_selection(code[[k]])
    if (!is.null(index)) {
      return(index)
    }
  }
}

is_variable <- function(code) is.name(code) || head_name(code) == "$" && is_variable(code[[2]])

# Whether code is `x[i]` with an index that may be a logical vector.
may_select <- function(code) {
  head_name(code) == "[" && length(code) == 3 &&
    (head_name(code[[3]]) %in% logical_functions || is.name(code[[3]]) && nzchar(code[[3]]))
}

# An elementwise expression in `x[index]`, as the same expression in all of `x`.
unselected <- function(code, index, scope) {
  name <- head_name(code)
  if (name == "[" && length(code) >= 3 && identical(code[[3]], index)) {
    return(if (length(code) == 3) code[[2]] else replace(code, 3, list(TRUE)))
  }
  if (!name %in% elementwise_functions()) {
    return(call_to(one_number, rewrite(code, scope)))
  }
  for (k in seq_along(code)[-1]) {
    if (is_computed(code[[k]])) code[[k]] <- unselected(code[[k]], index, scope)
  }
  code
}

# R would recycle a longer vector along the selected elements, not along all of them.
one_number <- function(x) if (length(x) == 1) x else give_up("an index depends on the parameters")

# Assigns where the condition holds. `value` has been worked out for all of `x`.
replace_where <- function(x, condition, value) {
  fits <- length(condition) == length(x) && length(value) %in% c(1, length(x))
  if (!fits || !is_condition(condition)) plain(condition, "an index")
  shaped_like(x, select(condition, value, x))
}

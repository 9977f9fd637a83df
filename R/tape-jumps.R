# `break` and `next` in a `for` loop, as assignments that a branch can merge.

# Whether code holds a `break` or `next` of a loop around it.
jumps_out <- function(code) {
  name <- head_name(code)
  if (!is.call(code) || name %in% c("for", "while", "repeat", "function")) {
    return(FALSE)
  }
  parts <- as.list(code)
  name %in% c("break", "next") || any(vapply(parts[vapply(parts, is.call, NA)], jumps_out, NA))
}

# A loop in which a jump sets a flag, and the flag skips what follows: 1 until the next round, and 2
# for good. The loop's own variable is set only in the rounds that are not skipped.
rewrite_jumping_loop <- function(loop, scope) {
  recorder$flags <- (recorder$flags %||% 0) + 1
  flag <- as.name(paste0(".parvi_jump_", recorder$flags))
  item <- as.name(paste0(".parvi_item_", recorder$flags))
  flagged <- function(code) {
    if (!jumps_out(code)) {
      return(code)
    }
    parts <- as.list(code)
    switch(head_name(code),
      "next" = call("<-", flag, 1),
      "break" = call("<-", flag, 2),
      "if" = as.call(c(parts[1:2], lapply(parts[-(1:2)], flagged))),
      "{" = {
        k <- Position(jumps_out, parts)
        rest <- as.call(c(parts[1], parts[-seq_len(k)]))
        skip <- if (length(rest) > 1) call("if", call("==", flag, 0), flagged(rest))
        as.call(c(parts[seq_len(k - 1)], flagged(parts[[k]]), skip))
      },
      code
    )
  }
  ended <- call_to(`if`, call_to(identical, flag, 2), quote(break))
  steps <- call("{", call("<-", flag, 0), call("<-", loop[[2]], item), flagged(loop[[4]]))
  round <- call("{", call("if", call("<", flag, 2), steps), ended)
  call_to(
    `{`, call_to(`<-`, item, rewrite(loop[[3]], scope)), call_to(`<-`, loop[[2]], NULL),
    call_to(`<-`, flag, 0), call_to(`for`, item, item, rewrite(round, scope, FALSE))
  )
}

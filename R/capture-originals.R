# A copy of a function that counts its calls or keeps a log would write where nobody looks. So the
# latest such functions are remembered outside their fits, and serve while nothing else that they
# read has changed. Each keeps its frame alive, so they are few.
most_originals <- 8

#' Remember functions
#' @param originals (`list`) The functions.
#' @param reads (`parvi_reads`) From their capture. What has changed since is their own work.
#' @return A key that no other process gives out.
#' @noRd
remember_originals <- function(originals, reads) {
  key <- basename(tempfile("key"))
  entry <- list(originals = originals, reads = unchanged_reads(reads))
  entries <- c(package_state$originals, setNames(list(entry), key))
  package_state$originals <- utils::tail(entries, most_originals)
  key
}

remembered <- function(key) if (!is.null(key)) package_state$originals[[key]]

recall_originals <- function(key) {
  entry <- remembered(key)
  if (!is.null(entry) && reads_unchanged(entry$reads)) entry$originals
}

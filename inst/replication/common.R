library(parvi)
# The paper reports CPU time.
options(parvi.threads = 1)

methods <- c(ImEQ = "imeq", `EVI-Im` = "evi_im", AEGD = "aegd", Blob = "blob", SVGD = "svgd")

# The command line is: the data folder, if the script needs one; then, optionally, where to write.
read_folders <- function(needs_data = TRUE) {
  given <- c(if (!needs_data) NA, commandArgs(TRUE))
  if (length(given) == 0) stop("Give the data folder, and optionally one for the results.")
  list(data = given[1], results = if (length(given) > 1) given[2] else "results")
}

write_result <- function(table, folders, name) {
  dir.create(folders$results, showWarnings = FALSE, recursive = TRUE)
  table[] <- lapply(table, function(column) if (is.double(column)) signif(column, 5) else column)
  write.csv(table, file.path(folders$results, name), row.names = FALSE, quote = FALSE)
}

split_rows <- function(rows, train, seed) {
  set.seed(seed)
  chosen <- sample.int(nrow(rows), train)
  list(train = rows[chosen, ], test = rows[-chosen, ])
}

stack_rows <- function(values, work) do.call(rbind, lapply(values, work))

# Rscript logistic.R DATA [RESULTS]: the paper's logistic regressions, on 20 splits each.
for (file in c("common.R", "data.R")) source(system.file("replication", file, package = "parvi"))
folders <- read_folders()

standardise <- function(rows) {
  centre <- colMeans(rows$train[-1])
  spread <- vapply(rows$train[-1], sd, 0)
  lapply(
    rows, function(part) data.frame(y = part$y, scale(part[-1], centre, spread + (spread == 0)))
  )
}

# The paper gives neither the length of a run nor Covertype's batch size.
paper_control <- function(method, large, monitor, batch_refresh = "inner") {
  inner <- if (large) 100 else 20
  steps <- (if (large) 5000 else 2000) / if (method %in% c("imeq", "evi_im")) inner else 1
  parvi_control_paper(
    bandwidth = if (large) 0.05 else 0.1, step_size = 0.1, inner_solver = "adagrad",
    inner_iter = inner, max_iter = steps, tol = 0, batch_size = if (large) 100,
    batch_refresh = batch_refresh, monitor = monitor, monitor_every = steps / if (large) 50 else 100
  )
}

one_split <- function(set, large, split) {
  rows <- standardise(split_rows(set$rows, set$train, split))
  fit <- function(...) {
    set.seed(split)
    parvi_glm(
      y ~ ., rows$train, prior = prior_normal(0, 1), prior_intercept = prior_normal(0, 1), ...
    )
  }
  monitor <- list(monitor_log_lik(), monitor_accuracy(rows$test))
  curve <- function(run, method, ...) {
    flow <- fit(
      n_particles = 100, method = method, control = paper_control(method, large, monitor, ...)
    )
    readings <- na.omit(parvi_trace(flow)[c("iteration", "elapsed", "log_lik", "accuracy")])[-1, ]
    data.frame(run, readings[unique(round(nrow(readings)^seq(0, 1, length.out = 25))), ])
  }
  rbind(
    stack_rows(names(methods), function(run) curve(run, methods[[run]])),
    if (large) curve("ImEQ with one batch a step", "imeq", batch_refresh = "step")
  )
}

sets <- logistic_data(folders$data)
results <- stack_rows(names(sets), function(name) {
  splits <- lapply(1:20, function(split) {
    message(name, ", split ", split)
    one_split(sets[[name]], startsWith(name, "Covertype"), split)
  })
  table <- data.frame(data = name, splits[[1]][c("run", "iteration")])
  for (column in c("elapsed", "log_lik", "accuracy")) {
    values <- sapply(splits, `[[`, column)
    table[[column]] <- rowMeans(values)
    if (column != "elapsed") table[[paste0(column, "_se")]] <- apply(values, 1, sd) / sqrt(20)
  }
  table
})
write_result(results, folders, "logistic.csv")
print(results[!duplicated(results[1:2], fromLast = TRUE), ], digits = 3, row.names = FALSE)

#' Fitting on a cluster
#'
#' [parvi()], [parvi_glm()] and [parvi_continue()] take a `cluster` from [parallel::makeCluster()],
#' or from anything that makes such clusters, as parallelly and mirai do. The same version of parvi
#' must be installed on every worker. The result matches the local one to rounding, and the fit
#' does not keep the cluster.
#'
#' A cluster pays when one gradient of all the particles takes much longer than a message. A fit
#' that needs Markov chains sends thousands. Workers on this machine pass particles and gradients
#' through files in [tempdir()]. For those on other machines, messages are far quicker with
#' `options(socketOptions = "no-delay")` set before the cluster is made, both here and on the
#' workers (see `rscript_args` in [parallel::makeCluster()]).
#'
#' @section A log density:
#' Each worker takes a share of the particles. The variables and functions that the log density
#' reads are sent with it, once. Send anything that it takes from `globalenv()` itself with
#' [parallel::clusterExport()].
#'
#' @section A regression:
#' Each worker takes a share of the rows, and from then on only particles and sums of gradients
#' travel. Minibatches are not available.
#'
#' If `data` is a data frame, its rows are sent once. If it is a function, each worker calls
#' `data(worker, workers)`, or `data(worker)`, to load its own share, and the rows never meet in one
#' process. Such a fit holds no rows, so its methods need `newdata`. Every worker must have some
#' rows. Each applies the formula to its own, so no term may depend on the others, as `poly()`,
#' `scale()` and `I(x - mean(x))` do without fixed constants. parvi refuses a term whose constants
#' differ between workers, or whose values change when it is tried on a few rows alone.
#'
#' @section When a worker dies:
#' The error has class `"parvi_worker_error"`, and carries the last good state as its element `fit`,
#' as does [parvi_last_fit()]. Make a new cluster and pass both to `parvi_continue()`. A cluster is
#' also out of step after an interrupt, and is then refused.
#'
#' @examples
#' \donttest{
#' cluster <- parallel::makeCluster(2)
#' load_share <- function(worker, workers) infert[seq(worker, nrow(infert), by = workers), ]
#' parvi_glm(case ~ spontaneous + education, data = load_share, cluster = cluster)
#' parallel::stopCluster(cluster)
#' }
#' @name parvi_clusters
NULL

# place_model() on a cluster.
spread_model <- function(model, link) UseMethod("spread_model")

# nolint start: object_name.

#' @export
spread_model.parvi_glm <- function(model, link) spread_rows(link, model)

#' @export
spread_model.parvi_bnn <- function(model, link) abort("`cluster` does not apply to a network.")

# nolint end

# A link is one fit's use of a cluster, or NULL without one.
open_link <- function(cluster) {
  if (is.null(cluster)) {
    return(NULL)
  }
  check_class(
    cluster, "cluster", "cluster", "a cluster, such as one from `parallel::makeCluster()`"
  )
  if (length(cluster) == 0) abort("`cluster` has no workers.")
  link <- list2env(list(cluster = cluster, key = basename(tempfile("link")), ticket = 0))
  # A worker cannot read one of parvi's own functions until it has loaded parvi.
  greet <- function(request) {
    found <- requireNamespace("parvi", lib.loc = c(request$library, .libPaths()), quietly = TRUE)
    version <- if (found) getNamespaceVersion("parvi")[[1]] else "none"
    list(
      ticket = request$ticket, version = version, host = Sys.info()[["nodename"]],
      has_folder = file.access(request$folder, 2) == 0
    )
  }
  environment(greet) <- baseenv()
  hello <- list(library = dirname(getNamespaceInfo("parvi", "path")), folder = tempdir(TRUE))
  replies <- exchange(link, rep(list(hello), length(cluster)), greet)
  versions <- vapply(replies, `[[`, "", "version")
  odd <- which(versions != getNamespaceVersion("parvi"))[1]
  if (!is.na(odd)) {
    abort(
      "Worker %d of `cluster` needs parvi %s, but has: %s.", odd, getNamespaceVersion("parvi"),
      versions[odd]
    )
  }
  hosts <- vapply(replies, `[[`, "", "host")
  link$neighbours <- as.vector(table(hosts)[hosts])
  near <- hosts == Sys.info()[["nodename"]] & vapply(replies, `[[`, NA, "has_folder")
  link$files <- ifelse(near, file.path(hello$folder, paste0(link$key, "-", seq_along(near))), NA)
  link
}

close_link <- function(link) {
  if (!is.null(link) && is.null(link$failure)) {
    try(tell_workers(link, "forget", rep(list(list()), length(link$cluster))), TRUE)
  }
}

# Tickets expose replies that were meant for an earlier, abandoned request.
exchange <- function(link, requests, serve) {
  fail <- function(...) abort("%s Make a new cluster.", link$failure, class = "parvi_worker_error")
  if (!is.null(link$failure)) fail()
  link$ticket <- link$ticket + 1
  ticket <- paste(link$key, link$ticket)
  link$failure <- "`cluster` is out of step, as after an interrupt."
  replies <- tryCatch(
    parallel::clusterApply(link$cluster, lapply(requests, c, ticket = ticket), serve),
    error = function(error) {
      link$failure <- sprintf(
        "A worker of `cluster` has died or gone (%s).", conditionMessage(error)
      )
      NULL
    }
  )
  answers <- function(reply) is.list(reply) && identical(reply[["ticket"]], ticket)
  if (is.null(replies) || !all(vapply(replies, answers, NA))) fail()
  link$failure <- NULL
  replies
}

#' Have the first workers each do a job of `worker_jobs`, and pass on what they signal
#' @param link (`environment`) From `open_link()`.
#' @param job (`character(1)`) The job.
#' @param arguments (`list`) A list of its arguments for each worker.
#' @param blame (`function`) Takes the first failing worker's number and reply, and stops.
#' @noRd
tell_workers <- function(link, job, arguments, blame = blame_worker) {
  # Only evaluations are frequent, and rows of data must never reach a disk.
  files <- if (job == "evaluate") link$files[seq_along(arguments)] else rep(NA, length(arguments))
  on.exit(unlink(files[!is.na(files)]))
  requests <- lapply(seq_along(arguments), function(k) {
    list(
      job = job, key = link$key, neighbours = link$neighbours[k], file = files[k],
      arguments = send_by(files[k], arguments[[k]])
    )
  })
  replies <- exchange(link, requests, serve_request)
  signals <- unlist(lapply(replies, `[[`, "signals"), recursive = FALSE)
  for (signal in unique(signals)) {
    if (inherits(signal, "warning")) warning(signal) else message(signal)
  }
  for (k in seq_along(replies)) if (!is.null(replies[[k]]$error)) blame(k, replies[[k]])
  lapply(seq_along(replies), function(k) receive_by(files[k], replies[[k]]$result))
}

# By default, R's sockets hold back a message of over 4 kB for 40 ms. A `file`, unless NA, carries
# the value instead, and the message has NULL in its place.
send_by <- function(file, value) if (is.na(file)) value else saveRDS(value, file, compress = FALSE)

receive_by <- function(file, value) {
  if (is.na(file)) {
    return(value)
  }
  on.exit(unlink(file))
  readRDS(file)
}

blame_worker <- function(worker, reply) {
  abort("On worker %d: %s", worker, conditionMessage(reply$error))
}

# The same target, as far as the engine can tell, but evaluated by `ask`. See src/r_target_remote.c.
as_remote <- function(target, ask) {
  target$kind <- "remote"
  target$spec$ask <- ask
  target$properties["rows"] <- list(NULL)
  target
}

share_out <- function(count, workers) {
  unname(
    split(
      seq_len(count), as.integer(ceiling(seq_len(count) * (min(workers, count) / count) - 1e-9))
    )
  )
}

spread_particles <- function(link, target) {
  # A worker records for itself, since it must be able to call the function too.
  sent <- without_tape(target)
  if (is.function(sent$spec$log_density)) {
    sent <- capture_target(sent, rbind(sent$start, probe_points(sent)))$copies$target
  }
  tell_workers(link, "keep_target", rep(list(list(sent)), length(link$cluster)))
  compare_workers(link, target)
  as_remote(target, function(x, gradient, tolerant, session) {
    shares <- share_out(nrow(x), length(link$cluster))
    blocks <- lapply(shares, function(rows) list(x[rows, , drop = FALSE], gradient, tolerant))
    parts <- tell_workers(link, "evaluate", blocks, function(worker, reply) {
      session$position[2] <- if (reply$row > 0) shares[[worker]][reply$row] else reply$row
      session$point <- reply$point
      stop(reply$error)
    })
    list(
      value = unlist(lapply(parts, `[[`, "value")),
      gradient = do.call(rbind, lapply(parts, `[[`, "gradient"))
    )
  })
}

# What a log density reaches indirectly is not sent, and a worker may lack it or have its own.
compare_workers <- function(link, target) {
  advice <- "Send what it reaches indirectly with `parallel::clusterExport()`."
  start <- matrix(target$start, 1)
  requests <- rep(list(list(start, FALSE, FALSE)), length(link$cluster))
  theirs <- tell_workers(link, "evaluate", requests, function(worker, reply) {
    abort(
      "On worker %d the log density fails at `start`: %s\n%s", worker,
      conditionMessage(reply$error), advice
    )
  })
  view <- new_view(target, new_session(), user_scale = TRUE)
  ours <- vapply(1:2, function(seed) with_seed(seed, potential(view, start)), 0)
  same <- vapply(theirs, function(reply) isTRUE(all.equal(reply$value, ours[1], 1e-6)), NA)
  if (ours[1] == ours[2] && !all(same)) {
    abort("The log density at `start` differs on worker %d. %s", which(!same)[1], advice)
  }
}

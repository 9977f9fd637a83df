# What runs on a worker. `held` is an environment that lasts as long as the link.

# It travels with every request, so it stays this small.
serve_request <- function(request) run_request(request)

run_request <- function(request) {
  held <- package_state$held[[request$key]] %||% new.env()
  package_state$held[[request$key]] <- if (request$job != "forget") held
  # Workers on one machine share its processors.
  old <- options(
    parvi.threads = getOption("parvi.threads", max(thread_count() %/% request$neighbours, 1))
  )
  on.exit(options(old))
  held$session <- held$session %||% new_session()
  held$session$position <- held$session$point <- NULL
  reply <- list(ticket = request$ticket)
  # A condition's call may hold the data.
  plain <- function(condition) {
    structure(list(message = conditionMessage(condition), call = NULL), class = class(condition))
  }
  pass_on <- function(signal) {
    reply$signals <<- utils::head(unique(c(reply$signals, list(plain(signal)))), 10)
    tryInvokeRestart(if (inherits(signal, "warning")) "muffleWarning" else "muffleMessage")
  }
  run <- function() {
    arguments <- c(held, receive_by(request$file, request$arguments))
    result <- do.call(worker_jobs[[request$job]], arguments, quote = TRUE)
    list(result = send_by(request$file, result))
  }
  outcome <- tryCatch(
    withCallingHandlers(run(), warning = pass_on, message = pass_on),
    error = function(error) {
      list(error = plain(error), row = held$session$position[2] %||% 0, point = held$session$point)
    }
  )
  c(reply, outcome)
}

worker_jobs <- list(
  forget = function(held) NULL,
  keep_target = function(held, target) {
    held$view <- new_view(refresh_tape(target), held$session)
    NULL
  },
  evaluate = function(held, x, gradient, tolerant) {
    view <- change_view(held$view, user_scale = TRUE, tolerant = tolerant)
    evaluate(view, x, gradient)
  },
  load_rows = function(held, source, worker, workers) {
    load <- source$load
    data <- if (length(formals(load)) == 1) load(worker) else load(worker, workers)
    if (!is.list(data)) refuse("data()", "a data frame", data)
    fields <- regression_fields(
      source$call, source$formula, data, source$na.action, keep_levels = TRUE
    )
    held$frame <- fields$model
    describe_share(fields, source$family)
  },
  sum_rows = function(held, fit, frame = held$frame) {
    fit$model <- frame
    held$response <- read_response(fit)
    held$design <- design_columns(fit)
    held$groups <- if (length(fit$extra)) {
      list(frame = frame[names(fit$extra$variables)], weights = held$response$weights)
    }
    glm_totals(held$design, held$response, family_of(fit))
  },
  pack_rows = function(held, outline, first) {
    target <- target_glm(outline, held$design, held$response, first, sparse = is.null(held$groups))
    held$view <- new_view(target, held$session)
    held$design <- held$response <- held$frame <- NULL
  },
  describe_groups = function(held, terms) {
    lapply(terms, term_facts, held$groups$frame, held$groups$weights)
  },
  add_groups = function(held, terms, priors, first) {
    outline <- groups_outline(held$view$target, terms, priors)
    held$view <- new_view(with_group_rows(outline, terms, held$groups$frame, first), held$session)
    held$groups <- NULL
  },
  sum_groups = function(held, sum, ...) group_row_sums[[sum]](held$view$target$spec, ...)
)

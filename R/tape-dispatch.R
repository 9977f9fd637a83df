# A rule stands for R's default method, and a function that moves numbers about would hand marks to
# a method that has not been rewritten. So the recorder notes the `classes` that a function meets,
# and keeps no recording in which such a generic has a method of the user's for one of them.

group_generics <- c("Ops", "Math", "Summary", "matrixOps", "Arith", "Compare", "Logic", "Math2")

# These may give a value a class, or find one by a name that is worked out.
class_setters <- c(
  "structure", "attr<-", "attributes<-", "class<-", "mostattributes<-", "oldClass<-"
)
variable_finders <- c("get", "get0", "mget")

# Values have these without being given them.
unstated_classes <- c(
  "array", "AsIs", "data.frame", "default", "double", "integer", "list", "logical", "matrix",
  "numeric"
)

# Their methods do to a vector's numbers what the default does.
plain_packages <- c("base", "stats", "utils", "Matrix", "zoo")

# The functions whose dispatch a recording does not follow: `all`, and the `closures` among them,
# which dispatch on any value.
unfollowed_generics <- function() {
  if (is.null(package_state$generics)) {
    ruled <- setdiff(names(tape_masks()), c("print", masked_helpers))
    dispatches <- function(name) is.function(f <- original(name)) && mentions(body(f), "UseMethod")
    package_state$generics <- list(
      all = c(ruled, group_generics, "[", "[[", "$", "xtfrm"), closures = Filter(dispatches, ruled)
    )
  }
  package_state$generics
}

method_names <- function(generics, classes) {
  paste(rep(generics, each = length(classes)), classes, sep = ".", recycle0 = TRUE)
}

#' The classes of some objects and of their parts, with "S4" if any is of that system
#' @param parts (`list`) The objects.
#' @param enter (`logical(1)`) Whether to look into environments, which evaluates their promises.
#' @noRd
classes_in <- function(parts, enter = FALSE) {
  classes <- NULL
  entered <- utils::hashtab("address")
  contents <- function(place) {
    if (!is_shared_place(place) && is.null(utils::gethash(entered, place))) {
      utils::sethash(entered, place, TRUE)
      names <- Filter(function(name) !bindingIsActive(name, place), variables_in(place))
      present_values(list(names = names, from = place, mode = "any", inherits = FALSE))
    }
  }
  while (length(parts)) {
    objects <- parts[vapply(parts, is.object, NA)]
    classes <- c(classes, unlist(lapply(objects, function(x) c(.class2(x), if (isS4(x)) "S4"))))
    types <- vapply(parts, typeof, "")
    inner <- c(
      lapply(parts[types == "list"], unclass),
      lapply(parts[!types %in% c("closure", "environment", "language")], attributes),
      if (enter) lapply(parts[types == "environment"], contents)
    )
    parts <- unlist(inner, recursive = FALSE, use.names = FALSE)
  }
  unique(classes)
}

note_classes <- function(x) {
  if (is.object(x) || is.list(x)) recorder$classes <- union(recorder$classes, classes_in(list(x)))
  x
}

# For a `value` whose working out may have given `object` a class.
note_new_class <- function(value, object = value) {
  force(value)
  if (is.object(object) && !is.data.frame(object) && has_marks(object)) {
    refuse_package_methods(list(object), unfollowed_generics()$all)
  }
  note_classes(object)
  value
}

# An assignment's `code` may define a method, or set a class. It has been rewritten as `assignment`.
watching_dispatch <- function(code, assignment) {
  place <- code[[2]]
  if (!is.call(place) && (head_name(code[[3]]) == "function" || is.name(code[[3]]))) {
    recorder$local_functions <- union(recorder$local_functions, as.character(place))
  }
  if (!is.call(place) || !any(paste0(all.names(place), "<-") %in% class_setters)) {
    return(assignment)
  }
  call_to(note_new_class, assignment, as.name(assigned_variable(place)))
}

# For code that is about to be followed. What it reads is looked at once it has run.
note_code <- function(survey, home, locals) {
  recorder$locals <- union(recorder$locals, locals)
  read <- list(names = as.character(survey$variables), from = home, mode = "any", inherits = TRUE)
  recorder$reads[[length(recorder$reads) + 1]] <- read
}

#' The S3 methods of some names that are registered, or can be seen from some environments
#' @param names (`character`) The methods' names.
#' @param homes (`list`) The environments.
#' @noRd
find_methods <- function(names, homes) {
  tables <- lapply(c("base", "stats", "utils"), function(package) {
    asNamespace(package)[[".__S3MethodsTable__."]]
  })
  find_in <- function(place, inherits) {
    found <- mget(names, place, "function", list(NULL), inherits)
    found[lengths(found) > 0]
  }
  do.call(c, c(lapply(homes, find_in, TRUE), lapply(tables, find_in, FALSE)))
}

method_home <- function(method) topenv(environment(method) %||% globalenv())

refuse_method <- function(name) give_up("the method `%s` cannot be followed", name)

# A package's method runs as it is on data. Beside a parameter, a rule would take its place.
refuse_package_methods <- function(arguments, generics) {
  for (x in arguments[vapply(arguments, is.object, NA)]) {
    if (isS4(x) && !isTRUE(attr(class(x), "package") %in% plain_packages)) {
      give_up("the S4 class `%s` cannot be followed", class(x)[1])
    }
    key <- paste(c(generics[1], length(generics), class(x)), collapse = " ")
    if (key %in% recorder$cleared) next
    found <- find_methods(method_names(c(generics, group_generics), class(x)), list(globalenv()))
    for (k in seq_along(found)) {
      package <- environmentName(method_home(found[[k]]))
      if (!package %in% plain_packages) refuse_method(names(found)[k])
    }
    recorder$cleared <- c(recorder$cleared, key)
  }
}

#' The names of the user's methods that a recording would pass over
#' @param classes (`character`) The classes that it meets.
#' @param homes (`list`) The environments of its functions.
#' @noRd
unfollowed_methods <- function(classes, homes) {
  tops <- unique(lapply(homes, topenv))
  tops <- tops[!vapply(tops, environmentName, "") %in% plain_packages]
  found <- find_methods(unfollowed_names(classes), homes)
  owners <- lapply(found, method_home)
  users <- Filter(function(owner) is_among(owner, tops), unique(owners))
  is_users <- if (length(users)) vapply(owners, is_among, NA, users)
  c(names(found)[is_users], unlist(lapply(tops, s4_generics_set_in, "S4" %in% classes)))
}

unfollowed_names <- function(classes) {
  generics <- unfollowed_generics()
  c(
    method_names(generics$all, setdiff(classes, unstated_classes)),
    method_names(c(generics$closures, group_generics), unstated_classes),
    method_names(c("[", "[[", "$", "[<-", "[[<-", "$<-"), c("AsIs", "data.frame"))
  )
}

# setMethod() leaves a table where it is called. A primitive dispatches only on S4 objects.
s4_generics_set_in <- function(top, meets_s4) {
  names <- variables_in(top)
  tables <- names[startsWith(names, ".__T__")]
  tables <- tables[lengths(mget(tables, top)) > 0]
  generics <- intersect(sub("^.__T__(.*):.*", "\\1", tables), unfollowed_generics()$all)
  generics[meets_s4 | generics %in% names]
}

# Any other generic of a package's is called from here, where a local method cannot be seen.
hidden_methods <- function(classes, homes) {
  names <- method_names(recorder$generics, union(classes, unstated_classes))
  seen <- find_methods(names, list(globalenv()))
  found <- find_methods(names, homes)
  is_seen <- vapply(seq_along(found), function(k) is_among(found[[k]], seen), NA)
  c(names(found)[!is_seen], intersect(names, recorder$local_functions))
}

# Ends a recording that has passed over a method.
check_dispatch <- function() {
  reads <- unique(recorder$reads)
  values <- unlist(lapply(reads, present_values), recursive = FALSE, use.names = FALSE)
  classes <- recorder$classes <- union(recorder$classes, classes_in(values, enter = TRUE))
  homes <- unique(recorder$homes)
  stated <- method_names(unfollowed_generics()$all, setdiff(classes, unstated_classes))
  found <- c(
    unfollowed_methods(classes, homes), hidden_methods(classes, homes),
    intersect(stated, recorder$locals),
    intersect(unfollowed_names(classes), recorder$local_functions)
  )
  if (length(found)) refuse_method(found[1])
}

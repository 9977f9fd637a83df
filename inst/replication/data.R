# Reads the paper's data sets from a folder. README.md beside this file says where to get them.

# The first of `names` that the folder holds.
find_file <- function(folder, names) {
  paths <- file.path(folder, names)
  if (!any(file.exists(paths))) stop("Found none of: ", toString(paths), call. = FALSE)
  paths[file.exists(paths)][1]
}

# The last column becomes `y`. UCI's own files have no header, and white space between the columns.
read_regression <- function(folder, names) {
  path <- find_file(folder, names)
  data <- if (grepl("[.]csv$", path)) read.csv(path) else read.table(path)
  setNames(data, c(names(data)[-ncol(data)], "y"))
}

network_data <- function(folder) {
  list(
    Yacht = read_regression(folder, c("yacht.csv", "yacht_hydrodynamics.data")),
    Boston = read_regression(folder, c("boston.csv", "housing.data")),
    Concrete = read_regression(folder, "concrete.csv")
  )
}

# Each set has its `rows`, with a logical `y`, and the number to `train` on.
logistic_data <- function(folder) {
  diabetes <- read.csv(find_file(folder, "diabetes.csv"))
  image <- na.omit(read.csv(find_file(folder, "image.csv")))
  path <- find_file(folder, c("covtype.data.gz", "covtype.data", "covertype_sample.csv.gz"))
  whole <- !grepl("sample", basename(path))
  cover <- read.csv(path, header = !whole)
  # The paper does not say how seven classes became two in either set.
  built <- tolower(image$class) %in% c("brickface", "cement", "window", "path")
  sets <- list(
    list(rows = data.frame(y = diabetes[[9]] %in% c("pos", "1"), diabetes[1:8]), train = 468),
    list(rows = data.frame(y = built, image[names(image) != "class"]), train = 1300),
    list(rows = data.frame(y = cover[[55]] == 2, cover[1:54]), train = round(0.8 * nrow(cover)))
  )
  setNames(sets, c("Diabetes", "Image", if (whole) "Covertype" else "Covertype sample"))
}

# Rscript toys.R: the paper's toy experiments. Tables go to the console and figures to Rplots.pdf.
# vignette("paper-toys") runs these same sections.

## ---- settings
library(parvi)
set.seed(1)
targets <- list(
  "Double banana" = target_double_banana(), Star = target_star(),
  "Eight Gaussians" = target_eight_gaussians()
)
references <- lapply(targets, sample_exact, 5000)
paper <- function(name, steps, tol = 0, ...) {
  parvi_control_paper(
    bandwidth = 0.1, max_iter = steps, tol = tol, monitor = monitor_mmd2(references[[name]]),
    monitor_every = ceiling(steps / 100), ...
  )
}

## ---- densities
step_sizes <- list(
  "Double banana" = c(imeq = 0.01, evi_im = 0.1, aegd = 0.001, blob = 0.1),
  Star = c(imeq = 0.01, evi_im = 0.1, aegd = 0.01, blob = 0.1),
  "Eight Gaussians" = c(imeq = 0.1, evi_im = 0.1, aegd = 0.1, blob = 0.1)
)
for (name in names(targets)) {
  sizes <- step_sizes[[name]]
  control <- paper(name, 200, step_size = sizes[["imeq"]])
  plot(parvi(targets[[name]], control = control), main = paste0(name, ": ImEQ after 200 steps"))
  steps <- c(imeq = 1000, evi_im = 200, aegd = 3000, blob = 3000)
  race <- parvi_compare(targets[[name]],
    step_size = sizes, seeds = 1:3, control = lapply(steps, paper, name = name)
  )
  plot(race, c("mmd2", "energy"), log = "xy", main = name)
  print(race)
}

## ---- particles
ours <- do.call(rbind, lapply(c(100, 200, 500), function(n) {
  runs <- as.data.frame(parvi_compare(targets[[1]],
    methods = c("imeq", "evi_im"), n_particles = n, control = paper("Double banana", 5000, 1e-5)
  ))
  cbind(
    n,
    aggregate(
      runs[c("elapsed", "mmd2", "energy")], list(run = factor(runs$run, unique(runs$run))), median
    )
  )
}))
published <- data.frame(
  paper_seconds = c(0.16, 2.31, 0.34, 6.76, 1.46, 36.61),
  paper_mmd2 = c(0.020, 0.022, 0.024, 0.025, 0.023, 0.027),
  paper_energy = c(-0.625, -0.628, -0.727, -0.727, -0.789, -0.790)
)
print(cbind(ours, published)[c(1, 2, 3, 6, 4, 7, 5, 8)], digits = 3, row.names = FALSE)

## ---- step-sizes
for (method in c("imeq", "aegd")) {
  race <- parvi_compare(targets[[1]],
    methods = method, step_size = 10^-(1:4), seeds = 1:3, control = paper("Double banana", 2000)
  )
  plot(race, "energy", log = "x")
  print(race)
}

## ---- far-start
far <- function() matrix(rnorm(1000, mean = 5), 500)
sizes <- c(imeq = 0.01, evi_im = 0.01, aegd = 0.01, blob = 0.1)
shown <- list(implicit = c(20, 100, 200, 500), explicit = c(500, 1000, 2000, 5000))[c(1, 1, 2, 2)]
controls <- Map(function(size, steps) {
  paper("Star", max(steps), step_size = size, snapshots = steps)
}, sizes, shown)
labels <- c(imeq = "ImEQ", evi_im = "EVI-Im", aegd = "AEGD", blob = "Blob")
for (method in names(sizes)) {
  fit <- parvi(targets$Star, method = method, init = far(), control = controls[[method]])
  plot(fit, "snapshots", main = labels[[method]])
}
race <- parvi_compare(targets$Star, step_size = sizes, seeds = 1:3, init = far, control = controls)
plot(race, c("mmd2", "energy"), log = "xy")
print(race)

## ---- student-t
heavy <- target_student_t()
fit <- parvi(heavy, control = parvi_control_paper(
  bandwidth = 0.4, energy_shift = 10, monitor = monitor_mmd2(sample_exact(heavy, 5000), "imq"),
  monitor_every = 10
))
plot(fit)
plot(fit, "trace", against = "time")
plot(fit, "tails")
print(digits = 3, row.names = FALSE, data.frame(
  setNames(tail_prob(fit, 2:5, reference = heavy), c("radius", "ours", "truth")),
  paper = c(0.268, 0.096, 0.048, 0), parvi_defaults = tail_prob(parvi(heavy), 2:5)
))

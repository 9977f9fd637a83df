# Draws man/figures/flow.png. Run it from the package root.
library(parvi)
set.seed(1)
control <- parvi_control_paper(
  bandwidth = 0.1, max_iter = 1500, tol = 0, snapshots = c(0, 20, 150, 1500), reset_r = TRUE
)
fit <- parvi(target_star(), init = matrix(rnorm(1000, mean = 5), 500), control = control)
png("man/figures/flow.png", 1500, 470, res = 130)
plot(fit, "snapshots", xlim = c(-4, 8), ylim = c(-4, 8))
dev.off()

# Draws the README's figures into man/figures. Run it from the package root.
library(parvi)
set.seed(1)
targets <- list(
  Star = target_star(), "Double banana" = target_double_banana(),
  "Eight Gaussians" = target_eight_gaussians()
)
png("man/figures/flow.png", 1380, 500, res = 150)
par(mfrow = c(1, 3), cex = 0.8)
for (name in names(targets)) {
  fit <- parvi(targets[[name]])
  stopifnot(is.null(fit$refinement))
  plot(fit, main = name, legend = FALSE)
}
dev.off()

source("inst/replication/particles-figure.R")
png("man/figures/speedup.png", 1120, 480, res = 160)
draw_speedup(median_table("inst/replication/results/particles.csv"))
dev.off()

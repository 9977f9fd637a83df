# Targets for battery.R. Each has a log density for one point, and a way to draw from it exactly.
case <- function(log_density, start, draw, ...) {
  list(log_density = log_density, start = start, draw = draw, bounds = list(...))
}
normals <- function(m, d) matrix(rnorm(m * d), m)
log_add <- function(a, b) pmax(a, b) + log1p(exp(-abs(a - b)))

# `count` independent copies of one of R's distributions.
copies <- function(name, parameters, count = 1, start = 0.5, ...) {
  generator <- get(paste0("r", name))
  body <- bquote(sum(.(as.name(paste0("d", name)))(x, ..(parameters), log = TRUE)), splice = TRUE)
  case(as.function(c(alist(x = ), body)), rep(start, count), function(m) {
    matrix(do.call(generator, c(m * count, parameters)), m)
  }, ...)
}
correlated <- function(d, rho) {
  root <- chol(rho^abs(outer(1:d, 1:d, `-`)))
  inverse <- solve(root)
  case(function(x) -sum((x %*% inverse)^2) / 2, rep(3, d), function(m) normals(m, d) %*% root)
}
student <- function(d, df) {
  case(
    function(x) -(df + d) / 2 * log1p(sum(x^2) / df), rep(1, d),
    function(m) normals(m, d) / sqrt(rchisq(m, df) / df)
  )
}
two_normals <- function(d, gap, weight, scale) {
  case(function(x) {
    log_add(
      log(1 - weight) - sum(x^2) / 2,
      log(weight) - sum((x - gap)^2) / (2 * scale^2) - d * log(scale)
    )
  }, rep(0.3, d), function(m) {
    second <- runif(m) < weight
    normals(m, d) * ifelse(second, scale, 1) + gap * second
  })
}
# Written without dnorm(), so that no change of coordinates is found for it.
funnel <- function(d, spread) {
  case(function(x) {
    -x[1]^2 / (2 * spread^2) - (d - 1) * x[1] / 2 - sum(x[-1]^2) * exp(-x[1]) / 2
  }, rep(0.5, d), function(m) {
    v <- rnorm(m, 0, spread)
    cbind(v, normals(m, d - 1) * exp(v / 2))
  })
}
ridge <- function(bend, width, d = 2) {
  case(function(x) {
    -x[1]^2 / 2 - (x[2] - bend * x[1]^2)^2 / (2 * width^2) - sum(x[-(1:2)]^2) / 2
  }, rep(1, d), function(m) {
    x <- normals(m, d)
    x[, 2] <- bend * x[, 1]^2 + width * x[, 2]
    x
  })
}
# Draws from a density of one variable, by its distribution function on a fine grid.
by_grid <- function(m, log_density, from, to) {
  grid <- seq(from, to, length.out = 2e4)
  height <- vapply(grid, log_density, 0)
  sample(grid, m, TRUE, exp(height - max(height))) + runif(m, -0.5, 0.5) * diff(grid[1:2])
}
one_variable <- function(log_density, from, to) {
  case(log_density, 0.5, function(m) matrix(by_grid(m, log_density, from, to)))
}
# Group means with known errors, as a textbook writes them. Given tau, all else is normal.
hierarchy <- function(groups, spread) {
  error <- rep(c(0.7, 1, 1.5), length.out = groups)
  y <- sqrt(spread^2 + error^2) * qnorm(ppoints(groups))
  case(function(p) {
    sum(dnorm(y, p[-1], error, log = TRUE), dnorm(p[-1], 0, p[1], log = TRUE)) - p[1]
  }, c(1, numeric(groups)), function(m) {
    marginal <- function(tau) sum(dnorm(y, 0, sqrt(tau^2 + error^2), log = TRUE)) - tau
    tau <- abs(by_grid(m, marginal, 0, 15))
    variance <- 1 / outer(tau^-2, error^-2, `+`)
    cbind(tau, variance * rep(y / error^2, each = m) + sqrt(variance) * normals(m, groups))
  }, lower = c(0, rep(-Inf, groups)))
}
# Groups of five rows with unit errors, whose slope is `within` inside them and one between them.
# The group effects either are small or make up the difference. The parameters are the slope, tau
# and the effects, and given tau all are normal.
opposed_slopes <- function(groups, within) {
  centre <- 3 * qnorm(ppoints(groups))
  inner <- 0.8 * qnorm(ppoints(5))
  group <- rep(seq_len(groups), each = 5)
  x <- centre[group] + inner
  means <- centre + 0.55 * qnorm(ppoints(groups))[order(sin(seq_len(groups)^2))]
  y <- means[group] + within * inner
  slope_given <- function(tau) {
    precision <- groups * sum(inner^2) + sum(centre^2) / (tau^2 + 0.2)
    score <- groups * sum(inner^2) * within + sum(centre * means) / (tau^2 + 0.2)
    list(mean = score / precision, sd = precision^-0.5)
  }
  marginal <- function(tau) {
    slope <- slope_given(tau)
    sum(dnorm(means, 0, sqrt(tau^2 + 0.2), log = TRUE)) + (slope$mean / slope$sd)^2 / 2 +
      log(slope$sd) - tau
  }
  case(function(p) {
    sum(dnorm(y, p[1] * x + p[2 + group], log = TRUE), dnorm(p[-(1:2)], 0, p[2], log = TRUE)) - p[2]
  }, c(0, 1, numeric(groups)), function(m) {
    tau <- abs(by_grid(m, marginal, 0, 12))
    slope <- with(slope_given(tau), rnorm(m, mean, sd))
    variance <- 1 / (5 + tau^-2)
    gaps <- rep(means, each = m) - slope %o% centre
    cbind(slope, tau, 5 * variance * gaps + sqrt(variance) * normals(m, groups))
  }, lower = c(-Inf, 0, rep(-Inf, groups)))
}
# Twenty groups of six rows with Student t errors. The first is `far` out, or its rows are outliers.
far_group <- function(far) {
  y <- outer(qt(ppoints(6), 3), c(far, 0.5 * qnorm(ppoints(19))), `+`)
  case(function(p) {
    sum(dt(y - rep(p[-1], each = 6), 3, log = TRUE), dnorm(p[-1], 0, p[1], log = TRUE)) - p[1]
  }, c(1, numeric(20)), function(m) {
    effect <- seq(-5, far + 5, by = 0.01)
    tau <- exp(seq(log(0.02), log(60), by = 0.02))
    prior <- outer(effect, tau, dnorm, mean = 0)
    rows <- apply(y, 2, function(own) exp(colSums(dt(outer(own, effect, `-`), 3, log = TRUE))))
    marginal <- colSums(log(crossprod(rows, prior))) - tau + log(tau)
    drawn <- sample(length(tau), m, TRUE, exp(marginal - max(marginal)))
    do.call(rbind, lapply(unique(drawn), function(k) {
      draw <- function(chance) sample(effect, sum(drawn == k), TRUE, chance * prior[, k])
      cbind(tau[k], matrix(apply(rows, 2, draw), ncol = 20))
    }))
  }, lower = c(0, rep(-Inf, 20)))
}
# A sine wave of unknown frequency, started at its weaker harmonic. Given that, all else is normal.
sine_wave <- function(n) {
  y <- sin(0.9 * 1:n) + 0.7 * cos(1.8 * 1:n) + qnorm(ppoints(n))[order(sin((1:n)^2))]
  case(function(p) {
    sum(dnorm(y, p[1] * sin(p[3] * 1:n) + p[2] * cos(p[3] * 1:n), log = TRUE)) - sum(p[1:2]^2) / 2
  }, c(0, 0.7, 1.8), function(m) {
    given <- function(frequency) {
      waves <- cbind(sin(frequency * 1:n), cos(frequency * 1:n))
      root <- backsolve(chol(crossprod(waves) + diag(2)), diag(2))
      list(root = root, score = drop(y %*% waves %*% root))
    }
    grid <- seq(0, pi, length.out = 200 * n)
    height <- vapply(grid, function(at) with(given(at), sum(score^2 / 2, log(diag(root)))), 0)
    drawn <- sample(grid, m, TRUE, exp(height - max(height)))
    do.call(rbind, lapply(unique(drawn), function(at) {
      count <- sum(drawn == at)
      with(given(at), cbind((normals(count, 2) + rep(score, each = count)) %*% t(root), at))
    }))
  }, lower = c(-Inf, -Inf, 0), upper = c(Inf, Inf, pi))
}
# The means of a mixture whose clusters are so far apart that only their labels are in doubt.
labellings <- function(count) {
  y <- outer(qnorm(ppoints(10)), 12 * seq_len(count), `+`)
  case(function(p) {
    sum(log(rowSums(sapply(p, function(mean) dnorm(c(y), mean)))), dnorm(p, 0, 100, log = TRUE))
  }, 12 * seq_len(count), function(m) {
    12 * t(replicate(m, sample(count))) * 10 / 10.0001 + normals(m, count) / sqrt(10)
  })
}
# A rate whose likelihood levels off, `depth` below its peak, under a wide prior.
plateau <- function(depth) {
  one_variable(function(x) -depth * (1 - exp(2 - x))^2 - x^2 / 2e4, -3, 500)
}
# A normal sample's mean and standard deviation, under a flat prior on the mean and the log of it.
small_sample <- function(n) {
  y <- qnorm(ppoints(n))
  case(function(p) sum(dnorm(y, p[1], p[2], log = TRUE)) - log(p[2]), c(1, 1), function(m) {
    sigma <- sqrt(sum(y^2) / rchisq(m, n - 1))
    cbind(rnorm(m, 0, sigma / sqrt(n)), sigma)
  }, lower = c(-Inf, 0))
}
# Draws of a normal of standard deviation `scale`, kept with a chance of exp(log_chance).
thinned_normal <- function(d, scale, log_chance, start = rep(0.5, d)) {
  case(function(x) log_chance(x) - sum(x^2) / (2 * scale^2), start, function(m) {
    x <- scale * normals(2 * m, d)
    x[log(runif(2 * m)) < apply(x, 1, log_chance), , drop = FALSE]
  })
}
ring <- function(radius, width) {
  case(function(x) -(sqrt(sum(x^2)) - radius)^2 / (2 * width^2), c(1, 1), function(m) {
    r <- by_grid(m, function(r) log(r) - (r - radius)^2 / (2 * width^2), 1e-6, 2 * radius)
    angle <- runif(m, 0, 2 * pi)
    r * cbind(cos(angle), sin(angle))
  })
}
units <- c(1e-6, 1, 1e6)
separated <- cbind(1, c(0.2, 0.5, 1, 2), c(1, -1, 0.5, 0))

targets <- list(
  "normal, d = 10" = correlated(10, 0),
  "correlated 0.99, d = 40" = correlated(40, 0.99),
  "scales 1e-6 to 1e6" = case(
    function(x) -sum((x / units - 5)^2) / 2, numeric(3),
    function(m) t((t(normals(m, 3)) + 5) * units)
  ),
  "gamma(0.5)" = copies("gamma", list(0.5), lower = 0),
  "gamma(0.1)" = copies("gamma", list(0.1), lower = 0),
  "gamma(2), d = 30" = copies("gamma", list(2), 30, lower = 0),
  "beta(0.5, 2)" = copies("beta", list(0.5, 2), lower = 0, upper = 1),
  "beta(0.3, 0.3), d = 4" = copies("beta", list(0.3, 0.3), 4, lower = 0, upper = 1),
  "lognormal(0.7), d = 3" = copies("lnorm", list(0, 0.7), 3, lower = 0),
  "Weibull(0.7), d = 2" = copies("weibull", list(0.7), 2, lower = 0),
  "logistic, d = 20" = copies("logis", list(), 20),
  "Laplace, d = 8" = case(
    function(x) -sum(abs(x)), rep(0.5, 8), function(m) matrix(rexp(8 * m) - rexp(8 * m), m)
  ),
  "flat top" = one_variable(function(x) -x^8, -2, 2),
  "double well" = one_variable(function(x) -4 * (x^2 - 1)^2 + x / 2, -3, 3),
  "ripples" = one_variable(function(x) -x^2 / 8 + 2 * sin(5 * x), -12, 12),
  "a step" = thinned_normal(2, 1, function(x) if (x[1] > 0.5) -2 else 0),
  "stairs, d = 3" = thinned_normal(3, 2, function(x) -floor(2 * abs(x[1] - 1))),
  "walls, d = 3" = thinned_normal(3, 20, function(x) 5 * sum(plogis(x, log.p = TRUE))),
  "undeclared bound" = copies("exp", list()),
  "undeclared box, d = 3" = copies("unif", list(), 3),
  "undeclared order, d = 3" = thinned_normal(3, 1, function(x) {
    if (x[1] < x[2] && x[2] < x[3]) 0 else -Inf
  }, -1:1),
  "skew normal, d = 5" = thinned_normal(5, 1, function(x) pnorm(3 * sum(x), log.p = TRUE)),
  "separated logistic" = thinned_normal(3, 5, function(x) {
    sum(plogis(separated %*% x, log.p = TRUE))
  }),
  "Student t(10), d = 30" = student(30, 10), "Student t(5), d = 5" = student(5, 5),
  "Student t(3)" = student(1, 3), "Student t(3), d = 4" = student(4, 3),
  "Student t(4) margins, d = 10" = copies("t", list(4), 10),
  "Cauchy" = student(1, 1),
  "sample of 6" = small_sample(6), "sample of 15" = small_sample(15),
  "mild funnel, d = 5" = funnel(5, 1), "funnel, d = 3" = funnel(3, 1.5),
  "Neal's funnel" = funnel(10, 3),
  "hierarchy, no spread" = hierarchy(8, 0), "hierarchy, 25 groups" = hierarchy(25, 1.5),
  "opposed slopes" = opposed_slopes(60, -0.6), "opposed slopes, both" = opposed_slopes(60, -0.37),
  "opposed slopes, d = 202" = opposed_slopes(200, -0.5),
  "opposed, both, d = 202" = opposed_slopes(200, -0.375),
  "far group" = far_group(12), "far group or outliers" = far_group(105),
  "slight bend, d = 10" = ridge(0.2, 1, 10), "curved ridge" = ridge(1, 0.5),
  "curved ridge, d = 12" = ridge(0.7, 0.7, 12), "Rosenbrock ridge" = ridge(3, 0.1),
  "ring" = ring(3, 0.3),
  "two modes" = two_normals(1, 10, 0.2, 0.5), "two modes, d = 6" = two_normals(6, 5, 0.7, 1),
  "light far mode, d = 3" = two_normals(3, 8, 0.03, 1),
  "shoulder, d = 4" = two_normals(4, 1.2, 0.3, 1.5),
  "wide 3% beneath, d = 2" = two_normals(2, 0, 0.03, 8),
  "wide 5% beneath, d = 10" = two_normals(10, 0, 0.05, 3),
  "spike on a slab, d = 2" = two_normals(2, 0, 0.5, 0.05),
  "wide 1% beneath, d = 5" = two_normals(5, 0, 0.01, 50),
  "plateau" = plateau(10), "faint plateau" = plateau(15),
  "frequency" = sine_wave(200), "24 labellings" = labellings(4), "120 labellings" = labellings(5)
)

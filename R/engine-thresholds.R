# The engine's decisions, each with its reason. inst/bench/battery.R tests those of the check.
thresholds <- list(
  # Coordinates ----

  # Up to this many parameters, Newton's method alone is the cheapest way to a mode.
  newton_alone = 150,
  # Without gradients a Hessian costs the square of the dimension, and L-BFGS goes first from here.
  newton_by_differences = 12,
  # On a convex V Newton's method needs no eigenvalues, and wins up to here.
  newton_convex = 600,
  # The most Newton steps: from the start, and to polish after L-BFGS.
  newton_steps = c(alone = 60, polish = 12),
  # The most steps of a `scout`, and of Newton's method to `finish` one, which stops after so many
  # are `fruitless`. Dear searches are cut to about the cost of the flow and the check.
  searches = list(
    usual = c(scout = 60, finish = 20, fruitless = 3),
    dear = c(scout = 20, finish = 4, fruitless = 1)
  ),
  # Outside a hierarchy, scouts are not sent beyond this many parameters, where finishing each needs
  # a dear Hessian.
  scouts_up_to = c(gradient = 500, differences = 150),
  # The most `rounds` of scouts, while they find new modes. Beyond a gradient of `dear` nanoseconds,
  # or without gradients, half as many are sent. Where gradients are `cheap`, each goes three times
  # as far, since that costs less than finishing it, and a user's own density gets twice as many.
  # While modes that hold mass have had only one visit, rounds go on up to `most_rounds`, or `work`
  # over a gradient's nanoseconds. If those then hold this share, too much is still `unseen`.
  scouts = c(rounds = 4, dear = 1e5, cheap = 2000, most_rounds = 16, work = 2e5, unseen = 0.1),
  # Screening by value may take this `work` in nanoseconds, counting so many for a `call` to R. It
  # has up to so many points in a `cloud`, and to each side on a `line`, and of the lines' so many
  # are `kept`. They `reach` this many standard deviations, and the `least_reach` on the free scale.
  # Over so many `dips` are many. Where they are this `close`, in points, lines get more: up to
  # `rugged`, or `rugged_work`.
  screen = c(
    work = 2e6, call = 2e4, cloud = 2048, line = 24, kept = 256, reach = 1000, least_reach = 20,
    dips = 8, close = 4, rugged = 65536, rugged_work = 4e8
  ),
  # A plateau lies this `distance` from every mode, in standard deviations, where V is within this
  # `depth` of its least. It is covered if at a rough guess it has this share of a `variance`.
  # So many `points` are looked into. Of a curved one, as little as this share may be `covered`.
  # A Gaussian is at `rest` if its mean slope and excess curvature are within this.
  plateau = c(distance = 8, depth = 60, variance = 0.01, points = 32, covered = 0.2, rest = 0.7),
  # In a hierarchy, points are at different modes if some coordinate is this far `apart`, in
  # standard deviations. A chart misjudges V at other modes by a `margin`, and by more for each
  # effect. The search stops at so many further `modes`, or `fruitless` charts in a row.
  # Standard deviations move this far on the log scale for `unpooling`, and the effects then take so
  # many `steps`.
  hierarchy = c(
    apart = 3, margin = 20, margin_each = 0.5, modes = 8, fruitless = 2, unpooling = 3.5, steps = 25
  ),
  # Effects are tried for a second mode in so many `runs`, and move to it for this `gain` in V.
  split_effects = c(runs = 6, gain = 2),
  # Beyond this many parameters a Hessian costs too much, and whitening only rescales the axes.
  dense_whitening = 4000,
  # R's eigen() cannot be interrupted, and beyond these sizes takes over a second or two: for each
  # step of a search, and once for a conjugate regression's closed form.
  eigen_up_to = c(search = 500, conjugate = 1200),
  # Beyond this many the anchored entropy's cubic cost calls for its diagonal form.
  dense_entropy = 500,
  # The whitening's anchors: at least so many, and so many for each dense coordinate. Their errors
  # are the flow's to mend.
  anchors = c(least = 128, each = 4),
  # The whitening has `settled` when means and spreads are this near rest, or a step's `gain` in
  # free energy for each coordinate is this small. It gives up after so many `steps`, or at this
  # `damping`. Where it can only rescale the axes, it makes a few `rescalings`.
  whitening = c(settled = 0.05, gain = 3e-4, steps = 40, rescalings = 8, damping = 0.003),
  # A warp is tried where gradients vary this much beyond a Gaussian's (`departure`). It takes each
  # axis along which V, `reach` standard deviations to one side, has risen by under this `flat`
  # share of a Gaussian's, if any is the `flattest` too: the flow mends milder skew for less.
  # Profiles are refined for so many `rounds`, and the warp must `gain` this in free energy.
  warp = c(departure = 0.3, reach = 4, flat = 0.7, flattest = 0.42, rounds = 7, gain = 0.02),
  # More modes than this cannot all be weighed well by a thousand particles.
  modes = 32,
  # A mode with a smaller share than this would get no particle even if Laplace's weight were a
  # hundred times too low.
  least_mode = 1e-5,
  # A mode with a smaller share than this shows in a summary as a long tail.
  light_mode = 0.02,
  # Mass is faint between these shares, and makes a standard deviation rough if it would add this
  # share of the `variance`.
  faint = c(least = 1e-12, most = 2e-3, variance = 0.25),
  # Points within this `radius` of a mode, in its standard deviations, are at it. So is another end
  # of a flat top: one of about the same `height` with no `barrier` between.
  same_mode = c(radius = 0.5, height = 0.05, barrier = 1e-3),

  # The flow ----

  # Particles by default: the `usual` number gives quantiles to 0.07 standard deviations even by
  # chance, and the anchored entropy wants several for `each` parameter. Where most coordinates are
  # diagonal, memory allows so many `values`.
  particles = c(usual = 1000, each = 8, most = 4000, diagonal = 2000, values = 1e7, least = 200),
  # The constant in the paper's bandwidth rule; inst/bench/bandwidth.R calibrates it.
  bandwidth = 0.3,
  # The adaptive entropy is the default for several `peaks` in up to so many dimensions. So it is in
  # up to so many for a `bent` target, whose gradients vary this much beyond a Gaussian's
  # (`departure`), if they `cost` no more nanoseconds than the entropy does.
  adaptive = c(peaks = 3, bent = 2, departure = 1, cost = 500),
  # The adaptive kernels' sum, self included. More blur ridges, and fewer leave the tails short. A
  # whole number would leave the bandwidth of as many near twins barely determined.
  neighbours = 2.5,
  # Twins take about this many steps to settle, and until then would mislead the next exchange.
  exchange_every = 5,
  # The first cloud to be split has at `least` so many particles, and so many for `each` mode. It
  # takes at most `first_steps`, and each larger one so many `steps`.
  splitting = c(least = 100, each = 25, first_steps = 40, steps = 15),
  # Time steps by default. A flow that has not settled after the shorter ones seldom ends up right,
  # and further steps would cost more than the check that corrects it.
  steps = c(
    kernel = 200L, anchored = 60L, promising = 25L, corrected = 10L, brief = 3L, token = 1L
  ),
  # The excess variation of gradients about the whitening, beyond which the flow's particles are
  # seldom kept.
  hopeless = 1.5,
  # Nanoseconds for the whole cloud's gradients beyond which a flow is dear, and its steps are
  # brief unless they may spare the sampling.
  dear_cloud = 5e6,
  # Without gradients each particle costs a call for every parameter, and with over `rest` diagonal
  # coordinates some margin is always worth correcting. The flow then moves only a small cloud, and
  # the fit's particles come from the check's draws.
  small_cloud = c(least = 200, each = 4, rest = 250),

  # The check ----

  # Beyond these, a particle or its V has run away: rounding would hide any change in V below 0.1.
  runaway = c(particle = 1e60, value = 1e15),
  # Errors beyond these make a fit unreliable, in standard deviations or as a share of one.
  errors = c(mean = 0.12, sd = 0.12, quantile = 0.3),
  # Beyond this many parameters, those limits allow for the chance errors of independent draws.
  many_columns = 100,
  # There a pool's standard errors may be this much larger, since the particles' own are too.
  many_columns_slack = 1.2,
  # These errors are worth correcting if they stand out from the pool's noise. A thousand particles
  # miss a quantile by 0.1 often enough, whether they come from the flow or the pool.
  worth_refining = c(mean = 0.04, sd = 0.04, quantile = 0.14),
  # An error of this share of its limit is corrected even if it might be noise.
  surely_refine = 0.6,
  # A pool is thinned up to so many `tries`, until the error is this `near` share of a limit.
  subsets = c(tries = 5, near = 0.5),
  # The mean square of the errors, in the pool's standard errors, is one for perfect particles. At
  # two they are as noisy as the pool.
  worse_than_pool = 2.5,
  # The error in the particles' mean V, in its standard deviations, that shows them hugging a ridge.
  ridge = 0.15,
  # Particles are pressed against a wall if this `share` are within this `gap` of it, in bandwidths.
  wall = c(share = 0.01, gap = 0.1),
  # The excess variation of gradients at which a target that promises nothing passes as Gaussian.
  gaussian_limit = 0.04,
  # To pass so, a flow needs so many `particles` and a `tol` this tight. V may stray from what its
  # gradients imply by this `roughness` for each coordinate, and this share of the variance may be
  # `far` beyond the particles.
  gaussian = c(particles = 200, tol = 0.02, roughness = 0.1, far = 0.03),
  # Particles have collapsed if Stein's identity shows this share of the variance, and `surely` no
  # more than the second.
  collapse = c(share = 0.5, surely = 0.7),
  # With fewer particles than this for each dense coordinate, the anchored design is near singular.
  particles_each = 2.5,
  # A pool's draws at `first` and at `most`, and the most `values` that it may hold (320 MB). Draws
  # that take under `cheap` nanoseconds are doubled, at the cost of a few milliseconds.
  pool = c(first = 4096, most = 32768, values = 4e7, cheap = 300),
  # The standard errors that a pool aims at, about a sixth of the limits; and the largest that can
  # still support a verdict.
  precision = c(mean = 0.017, sd = 0.022, quantile = 0.055),
  least_precision = c(mean = 0.04, sd = 0.05, quantile = 0.12),
  # Without gradients, or once chains have cost `dear_chains` nanoseconds, a pool's standard errors
  # may be this much larger.
  dear_slack = 1.3,
  dear_chains = 3e8,
  # A correlation's errors are measured against at least this standard deviation.
  least_correlation_sd = 0.01,
  # Particles whose own standard deviation has this standard error (a kurtosis of about 9 for a
  # thousand) have a tail too long to be taken on trust.
  long_tail = 0.045,
  # A tail of this Pareto shape has barely a variance: a Student t(2) has 0.5 and a t(3) 0.33.
  heavy_shape = 0.4,
  # A rough column's quantile is judged no finer than this share of its slope against the normal
  # score. Its limit is then five ranks among a thousand particles.
  finest_quantile = 1 / 6,
  # A scale causes a column's tail if it is beyond its own 5% or 95% quantile in this `share` of the
  # draws that are `far` out. So many of the roughest `columns` are traced.
  tail_cause = c(share = 0.5, far = 0.005, columns = 20),
  # Along an axis without end, V changes by under `standstill` in a step, which is less than a
  # Gamma(0.001, 0.001) prior would; or the density falls by under this `power` of the distance.
  # That counts at a `shallow` rise above the bulk, where draws should have gone. For a rough fit it
  # counts at any short of `deep`, which is how a function may write a density of zero. The steps'
  # unit is the spread of so many `particles`. A log variance this far out must `overflow`.
  endless = c(
    standstill = 1e-3, power = 1.01, shallow = 5, deep = 5000, particles = 200, overflow = 1500
  ),

  # Importance sampling ----

  # The proposal's least degrees of freedom. It has one for each coordinate, or its radius would
  # vary far more than a Gaussian's.
  proposal_df = 5,
  # The size of the `pilot`; the share of effective draws in it that needs no refit; and the
  # `effective` draws wanted, as a share of a first pool.
  weights = c(pilot = 1024, good_share = 0.45, effective = 0.85),
  # With and without gradients: the most `refits`; the most `draws`, in first pools; the multiple of
  # those to which the pilot's forecast may `stretch`; and the largest Pareto k.
  # Weights have a variance below 0.5, and smoothing copes up to 0.7.
  weights_allowed = list(
    brisk = c(refits = 0, draws = 5, stretch = 0.6, pareto_k = 0.5),
    patient = c(refits = 2, draws = 8, stretch = 2, pareto_k = 0.65)
  ),
  # With more dense coordinates than this, weights seldom work and chains are no dearer.
  weights_dense = 100,
  # The evidence takes a `batch` of draws at a time, until its standard `error` is small or it has
  # the `most`. It is refused beyond this `pareto_k`, or with fewer `effective` draws.
  evidence = c(
    refits = 3, batch = 4096, most = 65536, error = 0.01, pareto_k = 0.7, effective = 100
  ),

  # Chains ----

  # Two panels of vector lanes, and enough to estimate a standard error to a tenth.
  chains = 64L,
  # Fewer draws than this from each chain could not show a drift.
  least_draws = 16,
  # A path of about a quarter turn makes a Gaussian's draws independent. The `goal` for acceptance
  # is high because skewed targets are stiffer in one tail than in the bulk.
  first_tuning = c(angle = 0.8, length = 1.7, goal = 0.83),
  # Chains start from particles, so a short warm-up serves. Drift would show if it did not.
  # It has `few` sweeps beyond a gradient of `dear` nanoseconds.
  warm_up = c(usual = 15, few = 9, dear = 1e5),
  # The first warm-up has draws enough to improve this many dense coordinates.
  rewhitening = 100,
  # A rewhitening takes at `least` so many draws, and so many for `each` dense coordinate, of which
  # the nearest share is `kept`. It needs `few` at all, and `enough` each for a full matrix.
  rewhitening_draws = c(least = 512, each = 8, kept = 0.98, few = 20, enough = 5),
  # A shear is fitted, on so many `draws`, if the gradient along some axis is this `stiffness` times
  # as variable as a Gaussian's. It repays its cost if at most this share of that is `left`. A
  # far stiffer axis is fitted `again`, up to so many `rounds`.
  shear = c(draws = 128, stiffness = 1.5, left = 0.8, again = 5, rounds = 2),
  # Autocorrelation times, in draws, beyond which every other draw is `redundant`, and beyond which
  # a new tuning gains more than it loses in the draws so far.
  redundant = 4,
  crawling = 16,
  # Draws this many sweeps apart are as good as independent, even in a long tail.
  widest_gap = 8,
  # A doubled path must cut the autocorrelation by this factor to be kept.
  longer_path_gain = 1.7,
  # Beyond this length, about two turns, paths double back and more sweeps do better.
  longest_path = 10,
  # A path has between these numbers of steps at most, so that the budget buys so many `sweeps`.
  leapfrogs = c(least = 8, most = 128, sweeps = 150),
  # Jumps in V are sought on some `segments`, each cut into `parts` for so many `levels`. They count
  # if this `share` of the segments has one of a `size` that would often stop a Hamiltonian move.
  jumps = c(segments = 16, parts = 12, levels = 3, share = 0.12, size = 0.1),
  retunings = 12,
  # Trouble: this share of `failures` in a tail; a `drift` of this many standard deviations that has
  # a chance of `false_drift` in sound chains; or fewer `effective` draws than this.
  mixing = c(failures = 0.45, drift = 0.03, false_drift = 1e-3, effective = 600),
  # Gradients: at `least` a few rounds, and otherwise this `work` in nanoseconds. Chains on a
  # smooth, positive density nearly always mix in the end, so patience pays there.
  chain_budget = c(least = 6e4, most = 3e6, work = 1e10, smooth_work = 1e11)
)

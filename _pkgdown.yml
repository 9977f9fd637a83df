template:
  bootstrap: 5

reference:
  - title: Fit
    contents: [parvi-package, parvi_glm, prior_normal, parvi, parvi_bnn, parvi_continue]
  - title: Targets
    contents: [target_density, target_native, toy_targets]
  - title: Use a fit
    contents:
      - summary.parvi
      - plot.parvi
      - predict.parvi_glm
      - predict.parvi_bnn
      - parvi_score
      - regression_methods
      - parvi_ecosystem
  - title: Check and compare
    contents:
      - parvi_check
      - parvi_trace
      - monitors
      - parvi_compare
      - mmd2
      - tail_prob
      - free_energy
      - sample_exact
      - sample_langevin
  - title: Settings
    contents: [parvi_control, parvi_hardware, parvi_clusters]
  - title: General minimisers
    contents: [imeq_optim]

articles:
  - title: Guides
    navbar: ~
    contents: [parvi, trust, performance]
  - title: The paper, replicated
    navbar: The paper, replicated
    contents: [paper-toys, paper-logistic, paper-networks]

citation: >-
  Møller and Mengersen (2007). Ergodic averages for monotone functions using upper and lower dominating processes.
summary: Intervals that need no burn-in. Three experiments and twelve figures.
runs: 1
known_differences:
  ising: >-
    The stated rule gives about 5 blocks, with bounds up to ε = 5 apart. The printed standard deviations are far
    below that of a stationary chain's mean, which Method 1 must enclose.
  data: >-
    The paper's data are not printed, and ours have another posterior. Our σ max is also wider, as it holds for
    whatever window Geyer's rule might pick.
  misprint: The printed lower bound is 70 times the printed upper one.
  epsilon: The printed bounds are 0.26 or more apart, though ε = 0.001 forces them within 0.001.
tables:
  walk_means:
    title: Random walk. Where 95% of the running means of a stationary chain lie
    across: [sweeps]
    lines:
      - {label: from, quantity: range_low}
      - {label: to, quantity: range_high}
    runs: 100
    curves: []
  walk_blocks:
    title: Random walk. Both methods after 100,000 steps, with ε = 0.1
    across: [estimator]
    lines:
      - &blocks {label: blocks, quantity: blocks}
      - &lower {label: lower, quantity: lower}
      - &upper {label: upper, quantity: upper}
      - &sd_min {label: σ min, quantity: sd_min}
      - &sd_max {label: σ max, quantity: sd_max}
      - &mean {label: mean, quantity: mean}
    curves: []
    note: &methods >-
      sandwich is Method 1 and blocks is Method 2. printed is Method 2 with the paper's variance, which ignores that
      the blocks' lengths are random.
  ising:
    title: Ising, 5×5, β = 0.5. The sum of the spins, with ε = 5
    across: [estimator]
    lines:
      - *blocks
      - {<<: *lower, unit: 0.04}
      - {<<: *upper, unit: 0.04}
      - {<<: *sd_min, unit: 0.04}
      - {<<: *sd_max, unit: 0.04}
    log_scale: true
    curves: []
  mixture:
    title: Mixture. The weight, with ε = 0.001
    across: [sweeps]
    down: [estimator]
    lines:
      - *blocks
      - *lower
      - *upper
      - *sd_min
      - *sd_max
      - {label: interval from, quantity: interval_low}
      - {label: interval to, quantity: interval_high}
      - *mean
    curves: []
  coverage_walk:
    title: Not in the paper. The coverage of 95% intervals for the random walk, with ε = 0.1
    across: [quantity]
    down: [sweeps, estimator]
    lines: &coverage [{quantity: [coverage, width, blocks]}]
    curves: []
    note: *methods
  coverage_ising:
    title: Not in the paper. The same for the Ising model's mean spin, with ε = 0.2
    across: [quantity]
    down: [sweeps, estimator]
    lines: *coverage
    curves: []
  coverage_mixture:
    title: Not in the paper. The same for the mixture, with ε = 0.1
    across: [quantity]
    down: [sweeps, estimator]
    lines: *coverage
    curves: []
  figure1:
    title: Figure 1. Random walk. A stationary chain's running mean, and its bounds
    <<: &bounds
      across: [quantity]
      down: [estimator]
      lines: [{quantity: [lower, upper, mean]}]
      curves:
        - {label: upper, estimator: sandwich, quantity: upper, colour: 1}
        - &running {label: stationary chain, estimator: between, quantity: mean, colour: 6}
        - {label: lower, estimator: sandwich, quantity: lower}
    axes: {xscale: log, xlim: [1, 10000]}
  figure2:
    title: Figure 2. Random walk. Geyer's variance, and its upper bound
    across: [quantity]
    down: [estimator]
    lines: [{quantity: [variance_high, variance]}]
    curves:
      - {label: upper bound, estimator: sandwich, quantity: variance_high, colour: 1}
      - {label: stationary chain, estimator: between, quantity: variance, colour: 6}
    shows_mean: false
    axes: {ylabel: σ²}
    note: The true σ² is 40.25.
  figure3:
    title: Figure 3. Random walk. The running means of 100 stationary chains
    <<: &means
      across: [quantity]
      down: [estimator]
      lines: [{quantity: [mean, variance]}]
      curves: [{<<: *running, label: stationary chains, colour: 0, replicates: 100}]
  figure4:
    title: Figure 4. Random walk. The running means of 5 stationary chains
    <<: *means
    axes: {ylim: [2.2, 2.8]}
  figure5:
    title: Figure 5. Random walk. 95% intervals by Method 1
    <<: &intervals
      across: [quantity]
      down: [estimator]
      lines: [{quantity: [interval_low, interval_high, mean]}]
      curves:
        - *running
        - {label: 95% interval, estimator: sandwich, quantity: interval_low, style: x}
        - {label: 95% interval, estimator: sandwich, quantity: interval_high, style: x}
    axes: {ylim: [1, 4]}
  figure6:
    title: Figure 6. Random walk. The two chains of Method 2, with ε = 0.1
    across: [quantity]
    down: [estimator]
    lines: [{quantity: [lower, upper, blocks]}]
    curves:
      - {label: upper, estimator: blocks, quantity: upper_path, colour: 1}
      - {label: "lower, or both", estimator: blocks, quantity: lower_path}
    shows_mean: false
  figure7:
    title: Figure 7. Random walk. The bounds of both methods, with ε = 0.1
    <<: *bounds
    curves:
      - {label: Method 1, estimator: sandwich, quantity: lower}
      - {label: Method 1, estimator: sandwich, quantity: upper}
      - {label: Method 2, estimator: blocks, quantity: lower, style: --, colour: 1}
      - {label: Method 2, estimator: blocks, quantity: upper, style: --, colour: 1}
    axes: {ylim: [2.35, 2.65]}
  figure8:
    title: Figure 8. Random walk. The upper standard deviation of both methods, with ε = 0.1
    across: [quantity]
    down: [estimator]
    lines: [{quantity: [sd_min, sd_max]}]
    curves:
      - {label: Method 1, estimator: sandwich, quantity: sd_max}
      - {label: Method 2, estimator: blocks, quantity: sd_max, style: --, colour: 1}
      - {label: Method 2 as printed, estimator: printed, quantity: sd_max, style: --, colour: 2}
    shows_mean: false
    axes: {ylabel: σ max}
  figure9:
    title: Figure 9. Ising, 64×64, β = 0.1. The running mean, and its bounds
    <<: *bounds
  figure10:
    title: Figure 10. Ising, 64×64, β = 0.1. 95% intervals by Method 1
    <<: *intervals
  figure11:
    title: Figure 11. Mixture. The running mean, and its bounds
    <<: *bounds
    axes: {xscale: log, xlim: [1, 1000]}
  figure12:
    title: Figure 12. Mixture. The upper end of the 95% interval by Method 1
    <<: *intervals
    curves:
      - {label: upper, estimator: sandwich, quantity: upper, colour: 1}
      - {label: end of the interval, estimator: sandwich, quantity: interval_high, style: x}
    axes: {ylim: [0.28, 0.42]}

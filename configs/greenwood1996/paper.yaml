citation: >-
  Greenwood, McKeague and Wefelmeyer (1996). Outperforming the Gibbs sampler empirical estimator for
  nearest neighbor random fields. Ann. Statist. 24, 1433–1456.
summary: Half-sweep, fine-chain and symmetrised estimators. Six tables and the triangle.
runs: 1000
tables:
  table1:
    title: Table 1. Gibbs sampler, 4×4, free boundary
    across: [model.beta]
    plot: model.beta
    lines: &lines
      - {label: ρ, estimator: empirical, quantity: mean}
      - {label: σ² × 10⁴, estimator: empirical, quantity: variance, unit: 1e-4}
      - {label: G %, estimator: half_sweep, quantity: variance_reduction, unit: 0.01}
      - {label: G⁴ %, estimator: fine_4, quantity: variance_reduction, unit: 0.01}
      - {label: Gᵈ %, estimator: fine, quantity: variance_reduction, unit: 0.01}
    note: >-
      ρ is the nearest-neighbour correlation, and σ² the variance of its empirical estimator. G, G⁴ and Gᵈ
      are the reductions of that variance by half_sweep, by fine with 4 parts, and by fine.
  table2:
    title: Table 2. Gibbs sampler, 4×4, periodic boundary
    across: [model.beta]
    plot: model.beta
    lines: *lines
    note: Where no printed figure is shown, it was illegible in our copy of the paper.
  table3:
    title: Table 3. Gibbs sampler, larger lattices, free boundary
    across: [model.beta, model.shape]
    plot: model.shape
    lines: *lines
  table4:
    title: Table 4. Gibbs sampler, 4×4, β = 0.1, observed image with correlation 0.33
    across: [model.flip_probability]
    plot: model.flip_probability
    lines: *lines
    note: &image The paper does not print the image. Ours was picked to fit the printed ρ, so that line checks nothing.
  table5:
    title: Table 5. Gibbs sampler, 4×4, β = 0.1, observed image with correlation 0.083
    across: [model.flip_probability]
    plot: model.flip_probability
    lines: *lines
    note: *image
  table6:
    title: Table 6. Metropolis sampler, 4×4, free boundary
    across: [model.beta]
    plot: model.beta
    lines: *lines
  triangle:
    title: The triangle (Sections 3 and 4)
    across: []
    lines:
      - {label: P(x1 + x2 < 2/3), observable: x1+x2<2/3, estimator: half_sweep, quantity: mean}
      - {label: "  reduction %, half_sweep", observable: x1+x2<2/3, estimator: half_sweep, quantity: variance_reduction, unit: 0.01}
      - {label: P(2 x2 < x1), observable: 2*x2<x1, estimator: half_sweep+swap, quantity: mean}
      - {label: "  reduction %, half_sweep", observable: 2*x2<x1, estimator: half_sweep, quantity: variance_reduction, unit: 0.01}
      - {label: "  reduction %, empirical with the swap", observable: 2*x2<x1, estimator: empirical+swap, quantity: variance_reduction, unit: 0.01}
      - {label: "  reduction %, half_sweep with the swap", observable: 2*x2<x1, estimator: half_sweep+swap, quantity: variance_reduction, unit: 0.01}
      - {label: "  the same, against empirical with the swap", observable: 2*x2<x1, estimator: half_sweep+swap against empirical+swap, quantity: variance_reduction, unit: 0.01}
      - {label: P(x2 < x1), observable: x2<x1, estimator: half_sweep+swap, quantity: mean}
      - {label: "  reduction %, half_sweep with the swap", observable: x2<x1, estimator: half_sweep+swap, quantity: variance_reduction, unit: 0.01}

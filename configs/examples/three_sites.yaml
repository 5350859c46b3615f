# Equal weights need not be best: Greenwood, McKeague and Wefelmeyer (1996), the remark after Theorem 1.
# Updating site 0 leaves this observable as it was, so `fine` counts one state twice and another once.
model: {type: ising, shape: [3], beta: 0}
sampler: {type: gibbs, scan: raster}
observables:
  - {type: spins, sites: [1, 2]}
estimators:
  - empirical
  - fine
  - {type: optimal, of: [fine]}
replicates: 20480

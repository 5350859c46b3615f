# The fitted model. Run it with `mrfmc run fitted.yaml`; add any keys that you need.
task: mean
model:
  type: ising
  shape: [4, 12]
  boundary: free
  beta: 0.1736891674
  field: fitted-field.npy

# Noisy rates on a map, smoothed between neighbours. Islay has none. Either list can be a file instead.
task: marginals
model:
  type: gaussian
  graph: [[North, Centre], [Centre, East], [Centre, West], [East, South, 0.5], [West, South], [Islay]]
  image: [[North, 4.1], [Centre, 7.9], [East, 5.2], [West, 6.0], [South, 2.4], [Islay, 5.5]]
  beta: 0.5
  noise_variance: 1

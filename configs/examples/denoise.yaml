# A black and white picture in which noise has flipped a fifth of the pixels.
task: marginals
model: {type: ising, image: data/shapes.png, flip_probability: 0.2, beta: 0.6}

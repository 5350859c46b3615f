# Photon counts from a smooth glow.
task: marginals
model: {type: poisson_image, image: data/counts.png, beta: 0.1}

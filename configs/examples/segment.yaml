# Four kinds of region, whose grey levels overlap.
task: marginals
model: {type: potts, image: data/regions.png, colors: 4, means: [70, 110, 150, 190], sds: 22, beta: 1.2}

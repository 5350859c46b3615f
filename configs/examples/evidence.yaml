# Which beta best explains a noisy image? The log likelihood of beta is the log ratio
# of the posterior's partition function to the prior's, plus a constant.
task: partition
model:
  type: ising
  flip_probability: 0.15
  image:
    - "++++++----"
    - "++-+++--+-"
    - "+++++-----"
    - "++++----+-"
    - "+-++------"
    - "++++--+---"
    - "+++++-----"
    - "-++++++---"
reference: {image: null}
vary:
  model.beta: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]

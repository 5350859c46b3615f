# A pairwise Markov network. Save this as network.yaml, and type: mrfmc run network.yaml
task: marginals              # also gives ln Z, and writes the .MAR and .PR files of the UAI competitions

model:
  type: uai
  # file: model.uai          # a MARKOV file; or, as here, its text
  text: |
    MARKOV
    3
    2 2 3
    3
    1 0
    2 0 1
    2 1 2

    2  0.4 0.6
    4  1 2 3 4
    6  5 1 0 1 2 5
  # evidence: model.uai.evid # a file, or the observed states, such as {2: 0}

sampler: tempering           # tunes itself; or gibbs, which is quicker if the couplings are weak
seed: 1

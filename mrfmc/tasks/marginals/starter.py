"""The config that `mrfmc init marginals` prints."""

from mrfmc.tasks.starters import Starter

_TEXT = """\
task: marginals            # estimate each site's distribution, which restores or segments an image

$model

replicates: 32             # independent chains
sweeps: 200                # of each chain, after a burn-in that the run finds for itself
# target_error: 0.002      # run on until no site has a larger standard error than this
seed: 1
"""
_ISING = """\
model:
  type: ising
  beta: 0.6                # how strongly neighbouring pixels tend to agree
  flip_probability: 0.1    # the chance that noise has flipped a pixel
  image:                   # a file, such as noisy.png; or, as here, its rows
    - "---------+--------------"
    - "------------+--+--------"
    - "--------+++++-+++-------"
    - "---+-++++++++-+++++--+--"
    - "----+++++++++++-++++----"
    - "----+++++++++++++++++---"
    - "----++++++++++++++++----"
    - "----++++-+++++++-+++----"
    - "--+--+++++++++++++------"
    - "+------+++++-++++------+"
    - "--+----+---+----++-----+"
    - "-++--------+-----+--+---"
"""
_POTTS = """\
model:
  type: potts
  colors: 3                # the number of classes
  beta: 1                  # how strongly neighbouring pixels tend to share a class
  means: [60, 120, 180]    # the mean grey level of each class
  sds: 20                  # the noise: one sd for all classes, or one for each
  image:                   # a file, such as scan.png; or, as here, its rows
    - [ 69,  41,  68,  63,  46,  32,  55,  42, 140, 122, 135, 122]
    - [ 65,  44,  73,  95,  53,  48,  56,  50, 105, 122, 114, 148]
    - [ 60,  66,  79, 173, 208, 167,  43,  52, 117,  91, 119,  86]
    - [ 87,  58, 167, 161, 172, 175, 159,  41, 116, 109, 138, 142]
    - [ 60, 189, 153, 192, 179, 189, 212, 134, 125,  98, 131,  93]
    - [ 50, 184, 192, 181, 164, 168, 197, 179,  86, 136, 128, 137]
    - [ 53,  76, 158, 191, 170, 193, 200,  45, 118, 120, 143, 134]
    - [ 35,  69,  74, 222, 146, 169,  86,  32,  96, 130, 140, 106]
    - [ 70,  62,  90,  59,  79,  41,  56,  58, 142, 131, 104, 133]
    - [ 75,  57,  54,  56,  26,  63,  64,  42, 134,  92, 108, 110]
"""

STARTER = Starter(
    _TEXT,
    models=("ising", "potts", "gaussian", "poisson_image", "hard_core", "uai"),
    model_lines={"ising": _ISING, "potts": _POTTS},
)

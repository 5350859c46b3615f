"""Small configs that cover every kind of job, for the tests of checkpoints and of clusters."""

import numpy as np
from networks import POSITIVE, random_factors, uai_text
from tools import ising

POTTS = {"type": "potts", "shape": [3, 4], "colors": 3, "beta": 0.5}
GAUSSIAN = {"type": "gaussian", "shape": [4, 4], "beta": 0.1}
GRAPH = {"type": "ising", "graph": POSITIVE, "beta": 0.4, "field": 0.1}
NETWORK = {"type": "uai", "text": uai_text([3, 2, 3, 2], random_factors([3, 2, 3, 2], 1))}
ENGINE_1_CASES = {
    "means": {"model": ising(field=0.1), "estimators": ["empirical", "von_mises", "fine", "control_variates"]},
    "random scan": {"model": ising(), "sampler": {"type": "metropolis", "scan": "random"}, "task": "autocorrelation"},
    "flips": {"model": ising(), "sampler": "metropolis", "task": "autocorrelation"},
    "one large chain": {"model": ising([4, 6]), "replicates": 1, "sampler": "metropolis", "task": "autocorrelation"},
    "potts": {"model": POTTS, "burn_in": "auto"},
    "tuned theta": {"model": GAUSSIAN, "sampler": "antithetic", "burn_in": 200, "task": "trace"},
    "acceptances": {"model": GAUSSIAN, "sampler": "metropolis", "task": "autocorrelation"},
    "direct draws": {"model": GAUSSIAN, "sampler": "perfect", "task": "sample"},
    "from the past": {"model": ising(), "sampler": "perfect", "task": "sample", "thin": 3},
    "triangle": {"model": {"type": "triangle"}},
    "walk": {"model": {"type": "random_walk", "top": 5}, "task": "bounds", "sweeps": 200},
    "mixture": {"model": {"type": "mixture", "data": {"size": 9}}},
    "bounds": {"model": ising(), "task": "bounds", "estimators": ["sandwich", {"type": "blocks", "epsilon": 0.4}]},
    "bounds on a graph": {"model": GRAPH, "task": "bounds"},
    "clusters": {"model": POTTS, "sampler": "swendsen_wang", "sweeps": 70},
    "stages": {"model": ising([3, 3], field=0.1), "task": "partition", "estimators": ["auto", "mesh"], "stages": 2},
    "rungs": {"model": GRAPH, "task": "partition", "sampler": "tempering", "sweeps": 40},
    "network": {"model": NETWORK, "task": "marginals", "sampler": "tempering"},
    "image": {"model": GAUSSIAN, "task": "marginals", "replicates": 2},
    "marginals of a graph": {"model": GRAPH, "task": "marginals"},
    "rival phases": {"model": ising(beta=1.5, field=np.resize([0.1, -0.1, 0], (4, 4)))},
}
ENGINE_2_CASES = {
    "wolff": {"model": ising(beta=0.5, field=0.1), "sampler": "wolff", "replicates": 300},
    "packed colours": {"model": POTTS, "sampler": "wolff", "task": "marginals", "replicates": 300},
    "chosen sampler": {"model": ising([6, 6], 0.7), "burn_in": "auto", "replicates": 600},
    "carried on": {"model": ising(), "observables": ["energy"], "estimators": ["empirical"], "target_error": 0.005},
    "kagome": {"model": ising([2, 3], lattice="kagome"), "observables": ["binder"], "replicates": 600},
}
ENGINE_3_CASES = {
    "rounded odds": {"model": GRAPH, "sampler": "metropolis", "task": "autocorrelation", "replicates": 300},
    "counts": {
        "model": {"type": "poisson_image", "shape": [3, 4], "beta": 0.1},
        "sampler": {"type": "antithetic", "theta": 0.3},
    },
    "planes of bits": {
        "model": ising([4, 6], boundary="periodic"),
        "replicates": 2,
        "sampler": "metropolis",
        "task": "autocorrelation",
    },
    "marginals in bits": {"model": ising([4, 6], boundary="periodic", field=0.1), "replicates": 3, "task": "marginals"},
    "signed graph": {"model": {"type": "ising", "graph": [[0, 1, -1], [1, 2, 1], [0, 2, 1], [2, 3, 1]], "beta": 0.4}},
    "lone chains": {"model": ising([3, 3], field=0.1), "replicates": 2, "sampler": {"scan": "double"}},
    "stages to a target": {
        "model": ising(beta=0.5),
        "task": "partition",
        "sampler": "wolff",
        "target_error": 0.03,
        "replicates": 256,
    },
    "swept colours": {"model": POTTS, "sampler": "metropolis", "task": "autocorrelation", "replicates": 300},
    "heat bath of packed colours": {"model": POTTS, "sampler": "gibbs"},
}
CASES = ENGINE_1_CASES | ENGINE_2_CASES | ENGINE_3_CASES
# This task takes no numbers of replicates or sweeps, which the tests add to the cases above.
CRITICAL = {"task": "critical", "model": "ising", "sizes": [4, 6, 8], "target_error": 0.003}
_NOISE = np.random.default_rng(0).normal(size=(4, 12))
FITS = {
    "observed": {
        "task": "fit",
        "model": "ising",
        "data": _NOISE + np.arange(12) % 4 > 1,
        "covariates": {"a": _NOISE**2},
    },
    "hidden": {"task": "fit", "model": {"type": "potts", "colors": 2, "image": _NOISE + 6 * (np.arange(12) % 5 > 1)}},
}

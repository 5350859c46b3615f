"""Template estimators against a direct evaluation of their definitions on the stored chains."""

import itertools
import tracemalloc

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tools import ERRORS, assert_same_rows, errors_off, ising, row, run, stored_chains

import mrfmc
from mrfmc.errors import Refusal
from mrfmc.geometry.lattice import Lattice
from mrfmc.geometry.templates import UpdateFunction, greatest_height, spaced_templates

BURN_IN, SWEEPS, LANES = 2, 9, 40
MODELS = {
    "chain": ising([9], 0.4, field=0.2),
    "free": ising([4, 5], 0.3),
    "torus": ising([6, 4], -0.2, boundary="periodic"),
    "cylinder": ising([3, 6], 0.2, boundary=["free", "periodic"], coupling=[1, 2]),
    "box": ising([3, 2, 4], 0.2, boundary=["free", "free", "periodic"]),
}


class Chain:
    """The paper's Y⁰, Y¹, …: even sites have values at even times, and odd sites at odd times."""

    def __init__(self, config):
        self.frames = stored_chains(config, SWEEPS + 6)
        self.parity = [sum(site) % 2 for site in oracles.sites_of(config["model"])]

    def shifted(self, times, shifts):
        """Shape (shift, lane, site), for {site: time}."""
        assert all(time % 2 == self.parity[site] for site, time in times.items())
        last = max(times.values())
        count = SWEEPS if shifts == "equal" else len(range(last, 2 * SWEEPS, 2))
        return np.array(
            [[self.frames[(t + 2 * i) // 2, :, s] for s, t in times.items()] for i in range(count)]
        ).swapaxes(1, 2)

    def pair_templates(self, s, t, distance):
        """By the difference of their times, as Section 3 lists them."""
        s, t = sorted((s, t), key=lambda site: (self.parity[site], site))
        first, second = self.parity[s], self.parity[t]
        times = [(first, later) for later in range(second, distance + 2, 2)]
        times += [(later, second) for later in range(first, distance + 2, 2)]
        found = {a - b: {s: a, t: b} for a, b in times}
        assert len(found) == distance + 1
        return found


def assert_estimates(result, values, **labels):
    assert row(result, **labels)["value"] == pytest.approx(values.mean(), rel=1e-7, abs=1e-11)
    assert row(result, "variance", **labels)["value"] == pytest.approx(values.var(ddof=1), rel=1e-7)


def small(model, **keys):
    return {"model": model, "replicates": LANES, "burn_in": BURN_IN, "sweeps": SWEEPS, **keys}


@pytest.mark.parametrize(("name", "shifts"), list(itertools.product(MODELS, ["equal", "fitted"])))
@pytest.mark.parametrize("sampler", ["gibbs", "metropolis"])
def test_pair_estimators_are_their_definitions(name, shifts, sampler, no_exact_variances):
    model = MODELS[name]
    config, sites = small(model, sampler=sampler), oracles.sites_of(model)
    sums = {f"r{r}": (r, oracles.pairs_of(model, r)) for r in range(1, 6)}
    observables = [{"type": "correlation", "distance": r, "name": label} for label, (r, _) in sums.items()]
    for r in (2, 3):
        s, t = oracles.pairs_of(model, r)[-2]
        sums[f"pair{r}"] = r, [(s, t)]
        observables.append({"type": "spins", "sites": [list(sites[t]), list(sites[s])], "name": f"pair{r}"})
    estimators = [{"type": kind} for kind in ("best_pair", "highest", "von_mises")]
    estimators.append({"type": "von_mises", "differences": ["highest", "lowest"], "name": "four"})
    result = mrfmc.run(
        config | {"observables": observables, "estimators": [e | {"shifts": shifts} for e in estimators]}
    )

    chain = Chain(config)
    for label, (r, pairs) in sums.items():
        templates = [chain.pair_templates(s, t, r) for s, t in pairs]
        by_difference = {
            d: np.mean([chain.shifted(each[d], shifts).prod(axis=2).mean(axis=0) for each in templates], axis=0)
            for d in templates[0]
        }
        lowest = {-1, 1} if r % 2 else {0, 2}
        subsets = {"best_pair": lowest, "highest": {-r, r}, "von_mises": by_difference, "four": lowest | {-r, r}}
        for estimator, subset in subsets.items():
            values = np.mean([by_difference[d] for d in subset], axis=0)
            assert_estimates(result, values, observable=label, estimator=estimator)


@pytest.mark.parametrize("shifts", ["equal", "fitted"])
def test_families_and_fine_are_their_definitions(shifts, tmp_path):
    model = MODELS["free"]
    rows, columns = np.indices((4, 5))
    family = [rows + columns, 1 + abs(rows - 1) + abs(columns - 2), 12 - rows - columns, (rows + columns) % 2]
    np.savetxt(tmp_path / "slope.txt", family[0])

    def crosses(x):
        return (x[..., 0, 0] != x[..., 3, 4]) * x[..., 1, :].sum(axis=-1)

    statistics = {
        "correlation": lambda x: oracles.correlation(model, x, 3),
        "abs_magnetization": lambda x: abs(x.mean(axis=-1)),
        "energy": lambda x: oracles.energy(model, x),
        "spins": lambda x: x[..., 0] * x[..., 9] * x[..., 17],
        "crosses": lambda x: crosses(x.reshape(*x.shape[:-1], 4, 5)),
    }
    observables = [{"type": "correlation", "distance": 3}, "abs_magnetization", "energy", crosses]
    observables.append({"type": "spins", "sites": [[0, 0], [1, 4], [3, 2]]})
    estimators = [{"type": "templates", "family": [tmp_path / "slope.txt", *family[1:]]}, {"type": "fine"}]
    estimators.append({"type": "templates", "height": 4, "count": 5, "name": "generated"})
    result = mrfmc.run(small(model, observables=observables, estimators=[e | {"shifts": shifts} for e in estimators]))

    chain, order = Chain(small(model)), oracles.sweep_order(model, "checkerboard")
    families = {
        "templates": [family[0], family[1], family[2] - 4, family[3]],
        "fine": [np.array(chain.parity) + 2 * np.isin(range(20), order[:stop]) for stop in range(20)],
        "generated": [template.times for template in spaced_templates(Lattice((4, 5), (False, False)), 4, 5)],
    }
    for (estimator, templates), (name, statistic) in itertools.product(families.items(), statistics.items()):
        each = [statistic(chain.shifted(dict(enumerate(times.ravel())), shifts)).mean(axis=0) for times in templates]
        assert_estimates(result, np.mean(each, axis=0), observable=name, estimator=estimator)


def test_admissible_templates_are_unbiased_and_an_inadmissible_one_is_not(monkeypatch):
    def worst_error(times, sampler):
        estimators = [{"type": "templates", "family": [times]}]
        truths = oracles.means(model)
        result = run(model, sampler=sampler, observables=list(truths), estimators=estimators, replicates=2048)
        return max(errors_off(row(result, observable=name), truth) for name, truth in truths.items())

    model, too_steep = ising([3, 3], 0.35, field=0.1), [[0, 1, 0], [1, 4, 1], [0, 1, 0]]
    for sampler in ("gibbs", "metropolis"):
        assert worst_error([[0, 1, 2], [1, 2, 3], [2, 3, 4]], sampler) < ERRORS
        assert worst_error([[4, 3, 2], [3, 2, 1], [4, 3, 2]], sampler) < ERRORS
    with pytest.raises(mrfmc.InputError, match=r"family\[0\].*neighbours \[0, 1\] and \[1, 1\] have times 1 and 4"):
        worst_error(too_steep, "gibbs")
    monkeypatch.setattr(UpdateFunction, "require_admissible", lambda _: None)
    assert worst_error(too_steep, "gibbs") > 4 * ERRORS


@pytest.mark.parametrize("sampler", ["gibbs", "metropolis"])
def test_pair_estimators_are_unbiased(sampler):
    model = ising([4, 4], 0.25, boundary=["periodic", "free"], field=0.2)
    observables = [
        {"type": "correlation", "distance": 4},
        {"type": "spins", "sites": [[3, 0], [0, 2]]},
        "energy",
        "magnetization",
    ]
    estimators = [
        "best_pair",
        "highest",
        {"type": "von_mises", "symmetry": "translation", "shifts": "fitted"},
        "templates",
    ]
    result = run(model, sampler=sampler, observables=observables, estimators=estimators, replicates=4096)
    assert max(errors_off(found, found["exact"]) for found in result.rows if found["quantity"] == "mean") < ERRORS


def test_listed_differences_and_the_half_sweep_as_a_special_case():
    def rows(estimator):
        keys = {"observables": [{"type": "correlation", "distance": 3}], "estimators": [estimator | {"name": "x"}]}
        return run(ising([30, 30]), **keys).rows

    assert_same_rows(rows({"type": "von_mises", "differences": [3, -3]}), rows({"type": "highest"}))
    assert_same_rows(rows({"type": "best_pair"}), rows({"type": "half_sweep"}))


LATTICES = st.lists(st.tuples(st.integers(1, 6), st.booleans()), min_size=1, max_size=3).map(
    lambda axes: Lattice(tuple(side for side, _ in axes), tuple(wraps and side % 2 == 0 for side, wraps in axes))
)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(LATTICES, st.randoms())
def test_a_move_is_admissible_just_at_the_movable_sites(lattice, random):
    function = UpdateFunction.start(lattice)
    for _ in range(random.randrange(40)):
        function = function.moved(random.choice(function.movable_sites().tolist()))
    function.require_admissible()
    for site in set(range(lattice.size)) - set(function.movable_sites()):
        with pytest.raises(Refusal):
            function.moved(site).require_admissible()
    template = function.as_template()
    assert template.times.min() in (0, 1)
    assert template.times.max() in (2 * function.height - 2, 2 * function.height - 1)
    assert function.height <= greatest_height(lattice)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(LATTICES, st.data())
def test_generated_families_are_admissible_distinct_and_as_high_as_asked(lattice, data):
    height, count = data.draw(st.integers(1, greatest_height(lattice))), data.draw(st.integers(2, 12))
    family = spaced_templates(lattice, height, count)
    for template in family:
        template.require_admissible()
    assert max(template.height for template in family) == height
    assert len({template.times.tobytes() for template in family}) == len(family) <= count


def test_a_generated_family_gains_more_than_the_half_sweep():
    estimators = ["half_sweep", {"type": "templates", "height": 3}]
    result = run(ising([20, 20], 0.1), observables=[{"type": "correlation", "distance": 4}], estimators=estimators)
    gain = row(result, "variance_reduction")
    assert gain["value"] - ERRORS * gain["std_error"] > 0.3


def test_memory_grows_with_height_and_not_with_sweeps():
    def peak(height, sweeps):
        estimators = [{"type": "templates", "height": height}]
        config = {"model": ising([80, 80]), "observables": ["correlation"], "estimators": estimators}
        tracemalloc.start()
        mrfmc.run(config | {"replicates": 512, "burn_in": 0, "sweeps": sweeps}, workers=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(3, 64)
    assert peak(3, 1000) < 1.1 * peak(3, 64) < 0.5 * peak(20, 64)

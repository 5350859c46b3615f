"""Arrays, binary files and the objects of other libraries give back the draws along the right axes."""

import itertools
import sys

import emcee
import h5py
import numpy as np
import pytest
import xarray
from tools import ar1

from mrfmc import InputError
from mrfmc.diagnosis.sources import gather_draws

MU, THETA = ar1(0.5, 3, 30), np.moveaxis(ar1(0.5, 2, 2, 3, 30, seed=2), (0, 1), (2, 3))
COLUMNS = {"mu": MU} | {f"theta[{i},{j}]": THETA[:, :, i, j] for i in range(2) for j in range(2)}
DIVERGING = MU > 1
POSTERIOR = xarray.Dataset(
    {"mu": (("chain", "draw"), MU), "theta": (("chain", "draw", "school", "step"), THETA)},
    {"chain": range(3), "draw": range(30), "school": ["x", "y"]},
)
TREE = xarray.DataTree.from_dict(
    {"posterior": POSTERIOR, "sample_stats": xarray.Dataset({"diverging": (("draw", "chain"), DIVERGING.T)})}
)


def assert_read(draws, columns):
    assert (list(draws.columns), draws.warnings) == (list(columns), [])
    np.testing.assert_array_equal(list(draws.columns.values()), list(columns.values()))


def numbered(array):
    return {str(column): array[..., column] for column in range(array.shape[-1])}


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_axes_in_any_order(order, tmp_path):
    array, axes = THETA[..., 0], [("chain", "draw", "column")[axis] for axis in order]
    np.save(tmp_path / "a.npy", array.transpose(order))
    np.savez_compressed(tmp_path / "a.npz", array.transpose(order))
    for source in (tmp_path / "a.npy", tmp_path / "a.npz", list(array.transpose(order))):
        assert_read(gather_draws(source, ",".join(axes)), numbered(array))
    named = xarray.DataArray(array.transpose(order), dims=axes, name="a")
    assert_read(gather_draws(named), {"a[0]": array[..., 0], "a[1]": array[..., 1]})


def test_two_axes():
    assert_read(gather_draws(MU, "chain,draw"), {"0": MU})
    assert_read(gather_draws(MU.T, "draw,chain"), {"0": MU})
    assert_read(gather_draws(MU, "column,draw"), numbered(MU.T[None]))
    assert "--axes chain,draw" in gather_draws(ar1(0, 10, 30)).warnings[0]
    assert gather_draws(ar1(0, 10, 30), "draw,column").warnings == []
    with pytest.raises(InputError, match="--axes chain,draw"):
        gather_draws(MU)


def test_dicts_of_arrays(tmp_path):
    assert_read(gather_draws({"mu": MU, "theta": THETA}), COLUMNS)
    assert_read(gather_draws({"mu": MU.T, "theta": THETA.swapaxes(0, 1)}, "draw,chain"), COLUMNS)
    assert_read(gather_draws({"mu": MU[0], "theta": THETA[0]}), {name: each[:1] for name, each in COLUMNS.items()})
    np.savez(tmp_path / "a.npz", mu=MU, theta=THETA, seed=3, settings={"thin": 1})
    assert_read(gather_draws(tmp_path / "a.npz"), COLUMNS)
    assert_read(gather_draws({"mu": MU, "acceptance": np.ones(5)}, columns="mu"), {"mu": MU})
    assert "--axes draw,chain" in gather_draws({"mu": MU.T}).warnings[0]


def test_named_axes_and_netcdf(tmp_path):
    TREE.to_netcdf(tmp_path / "tree.nc", engine="h5netcdf")
    turned = POSTERIOR.transpose("school", "draw", "step", "chain")
    turned.to_netcdf(tmp_path / "turned.nc", engine="h5netcdf")
    for source in (turned, tmp_path / "turned.nc", POSTERIOR.stack(sample=("chain", "draw")), TREE["posterior"]):
        assert_read(gather_draws(source), COLUMNS)
    for source in (TREE, tmp_path / "tree.nc"):
        assert_read(gather_draws(source), COLUMNS)
        assert_read(draws := gather_draws(source, None, "theta[1,0]", 5), {"theta[1,0]": THETA[:, 5:, 1, 0]})
        assert draws.divergences == DIVERGING[:, 5:].sum() > 0


def test_the_table_of_a_dataset_with_vectors(tmp_path):
    frame = POSTERIOR.to_dataframe()
    frame.to_csv(tmp_path / "a.csv")
    labelled = {name.replace("[0", "[x").replace("[1", "[y"): each for name, each in COLUMNS.items()}
    assert_read(gather_draws(frame), labelled)
    assert_read(gather_draws(tmp_path / "a.csv"), labelled)


@pytest.mark.filterwarnings("ignore:::arviz")
def test_what_arviz_writes(tmp_path):
    arviz = pytest.importorskip("arviz")
    if not arviz.__version__.startswith("0."):
        pytest.skip("from version 1, ArviZ keeps its data in a DataTree")
    data = arviz.from_dict({"mu": MU, "theta": THETA}, sample_stats={"diverging": DIVERGING, "energy": MU})
    data.to_netcdf(str(tmp_path / "a.nc"))
    data.to_dataframe().to_csv(tmp_path / "a.csv")
    for source in (data, tmp_path / "a.nc", data.to_dataframe(), tmp_path / "a.csv"):
        assert_read(draws := gather_draws(source, columns="mu,theta"), COLUMNS)
        assert (draws.divergences, len(gather_draws(source).columns)) == (DIVERGING.sum(), 5)


def test_emcee_and_a_run_that_was_cut_short(tmp_path):
    backend = emcee.backends.HDFBackend(tmp_path / "run.h5")
    sampler = emcee.EnsembleSampler(6, 2, lambda x: -x @ x / 2, backend=backend)
    with pytest.raises(InputError, match="Run the sampler first"):
        gather_draws(sampler)
    start = emcee.State(ar1(0, 6, 2), random_state=np.random.RandomState(1).get_state())
    list(itertools.islice(sampler.sample(start, iterations=50), 12))
    expected = numbered(sampler.get_chain().swapaxes(0, 1)) | {"log_prob": sampler.get_log_prob().T}
    assert expected["0"].shape == (6, 12)
    for source in (sampler, backend, tmp_path / "run.h5"):
        assert_read(gather_draws(source), expected)


@pytest.mark.parametrize("rate", [0, 0.5, 0.95, -0.7])
@pytest.mark.parametrize("seed", range(3))
def test_swapped_axes_warn_and_healthy_ones_do_not(rate, seed):
    array = np.moveaxis(ar1(rate, 2, 16, 300, seed=seed), 0, 2)
    swapped, flat = array.swapaxes(0, 1), array.swapaxes(0, 1).reshape(-1, 2)
    assert gather_draws(array).warnings == gather_draws(array.reshape(-1, 2)).warnings == []
    assert "--axes draw,chain,column" in gather_draws(swapped).warnings[0]
    assert gather_draws(swapped, "chain,draw,column").warnings == gather_draws(flat, "draw,column").warnings == []
    if rate > 0:
        assert gather_draws(np.moveaxis(ar1(rate, 1, 300, 16, seed=seed), 0, 2)).warnings == []
        assert "as if 16 walkers" in gather_draws(flat).warnings[0]
        assert_read(gather_draws(flat, "draw,chain,column"), numbered(array))


def test_binary_files_that_cannot_be_read(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file.create_group("prior")
    np.savez(tmp_path / "a.npz", mu=MU)
    for name in ("other.h5", "a.npz"):
        (tmp_path / f"cut-{name}").write_bytes((tmp_path / name).read_bytes()[:300])
    for name, words in [("other.h5", "groups are: prior"), ("cut-other.h5", "not a read"), ("cut-a.npz", "not a read")]:
        with pytest.raises(InputError, match=words):
            gather_draws(tmp_path / name)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"mrfmc\[hdf5\]"):
        gather_draws(tmp_path / "other.h5")

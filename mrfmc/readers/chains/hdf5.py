"""This module reads emcee's HDF5 files and ArviZ's netCDF files. The latter are HDF5 too, so h5py reads both."""

import io
from collections.abc import Iterable
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.chains.arrays import Labelled, chains_of_labelled, chains_of_walkers
from mrfmc.readers.chains.reading import MAX_VALUES, Chain, Reading, listing

HDF5_MARK = b"\x89HDF\r\n"


def read_hdf5(data: bytes, source: str, reading: Reading) -> list[Chain]:
    try:
        import h5py
    except ImportError:
        raise InputError(f"{source}: reading netCDF or HDF5 needs h5py: pip install 'mrfmc[hdf5]'.") from None
    try:
        with h5py.File(io.BytesIO(data)) as file:
            return _read(file, source, reading)
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{source}: not a readable netCDF or HDF5 file ({error}).") from None


def _read(file: Any, source: str, reading: Reading) -> list[Chain]:
    groups = {name: member for name, member in file.items() if hasattr(member, "keys")}
    if runs := [name for name, group in groups.items() if "iteration" in group.attrs and "chain" in group]:
        name = "mcmc" if "mcmc" in runs else runs[0]
        if len(runs) > 1:
            reading.warn(
                source,
                f"holds the runs {listing(runs)}, of which only {name} was read. For another, give "
                "emcee.backends.HDFBackend(file, name=...) to mrfmc.diagnose in Python.",
            )
        reading.kinds[source] = "emcee's HDF5"
        # emcee makes room for all the iterations that were asked for, and leaves zeros in those it did not reach.
        run, written = groups[name], int(groups[name].attrs["iteration"])
        _require_room([run["chain"]], source)
        log_prob = run["log_prob"][:written] if "log_prob" in run else None
        return chains_of_walkers(run["chain"][:written], log_prob, source, reading)
    variables = _variables(groups.get("posterior", file))
    if not variables:
        raise InputError(
            f"{source}: has no group 'posterior' as ArviZ writes, no run of emcee, and no arrays outside a group. "
            f"Its groups are: {listing(groups, 8) or 'none'}."
        )
    is_netcdf = any(any(dims) for dims, _ in variables.values())
    reading.kinds[source] = "ArviZ's netCDF" if "posterior" in groups else "netCDF" if is_netcdf else "HDF5"
    _require_room((variables[name][1] for name in reading.needed(variables)), source)
    diverging = _variables(groups["sample_stats"]).get("diverging") if "sample_stats" in groups else None
    return chains_of_labelled(variables, diverging, source, reading)


def _variables(group: Any) -> dict[str, Labelled]:
    """netCDF keeps each dimension as a scale that is attached to the variables, and lists their other coordinates."""
    arrays = {name: member for name, member in group.items() if getattr(member, "shape", None) and not member.is_scale}
    listed = (array.attrs.get("coordinates", "") for array in arrays.values())
    coordinates = " ".join(each.decode() if isinstance(each, bytes) else str(each) for each in listed).split()
    return {
        name: ([axis[0].name.rpartition("/")[2] if len(axis) else axis.label for axis in array.dims], array)
        for name, array in arrays.items()
        if name not in coordinates or name in ("chain", "draw")
    }


def _require_room(arrays: Iterable[Any], source: str) -> None:
    if (size := np.sum([float(array.size) for array in arrays])) > MAX_VALUES:
        raise InputError(
            f"{source}: holds {size:,.0f} values, and the limit is {MAX_VALUES:,}. Thin it, or give --columns."
        )

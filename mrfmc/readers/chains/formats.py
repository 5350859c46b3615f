"""This module tells the formats of chain files apart by their contents, and hands each file to its reader."""

import io
import zipfile
from pathlib import Path

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.npy import NPY_MARK, is_npz, read_npy
from mrfmc.readers.chains.arrays import chains_of_array, chains_of_variables
from mrfmc.readers.chains.hdf5 import HDF5_MARK, read_hdf5
from mrfmc.readers.chains.reading import MAX_BYTES, Chain, Reading, numbered
from mrfmc.readers.chains.side_files import coda_chain, getdist_names
from mrfmc.readers.chains.stan import stan_draws, stan_settings
from mrfmc.readers.chains.tables import chains_of_table
from mrfmc.readers.chains.text import read_table
from mrfmc.readers.text.decoding import decode, read_bytes


def read_chains(path: Path, reading: Reading | None = None) -> list[Chain]:
    reading, source = reading or Reading(), str(path)
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(NPY_MARK):
        reading.kinds[source] = ".npy"
        return chains_of_array(read_npy(data, path), source, reading)
    if is_npz(data):
        reading.kinds[source] = ".npz"
        return _read_npz(data, source, reading)
    if data.startswith(HDF5_MARK):
        return read_hdf5(data, source, reading)
    if data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        raise InputError(f"{path}: this is netCDF 3. Save it as netCDF 4, as with to_netcdf(engine='h5netcdf').")
    if data.startswith((b"\x80\x04\x95", b"\x80\x05\x95")):
        raise InputError(f"{path}: this is a pickle. Load it in Python, and give its contents to mrfmc.diagnose.")
    return _read_text(decode(data, path), path, reading)


def _read_text(text: str, path: Path, reading: Reading) -> list[Chain]:
    table, lines = read_table(text, path, reading)
    source = table.source
    reading.kinds[source] = "text"
    if settings := stan_settings(text, lines[0]):
        reading.kinds[source] = "Stan's CSV"
        reading.declared.add(source)
        table = stan_draws(table, lines, text, settings, reading)
    elif table.names == numbered(len(table.names)):
        if names := getdist_names(table, path, reading):
            reading.kinds[source] = "GetDist's text"
            table = table._replace(names=names)
        elif chain := coda_chain(table, path, reading):
            reading.kinds[source] = "CODA"
            reading.declared.add(source)
            return [chain]
    return chains_of_table(table, reading)


def _read_npz(data: bytes, source: str, reading: Reading) -> list[Chain]:
    arrays, pickled = {}, []
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{source}: larger than the limit of {MAX_BYTES >> 20} MiB, once unpacked.")
            for member in archive.infolist():
                name, contents = member.filename.removesuffix(".npy"), archive.read(member)
                if b"'|O'" in contents[:128]:
                    pickled.append(name)
                else:
                    arrays[name] = np.lib.format.read_array(io.BytesIO(contents), allow_pickle=False)
    except InputError:
        raise
    except Exception as error:  # zipfile and NumPy let their parsers' own errors through
        raise InputError(f"{source}: not a readable .npz file ({error}).") from None
    reading.skipped("pickled object", pickled)
    # np.savez numbers the arrays that were given no name, so each is like a file of its own.
    if arrays and list(arrays) == [f"arr_{k}" for k in range(len(arrays))]:
        if len(arrays) > 1:
            reading.warn(source, "its unnamed arrays were read as chains. If they are parameters, save them by name.")
        return [chain for array in arrays.values() for chain in chains_of_array(array, source, reading)]
    return chains_of_variables(arrays, source, reading)

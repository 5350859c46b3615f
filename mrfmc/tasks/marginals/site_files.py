"""`task: marginals` also writes an image's restoration and uncertainty, or a UAI model's .MAR and .PR files."""

import io
import math
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from mrfmc.geometry.slabs import slabs
from mrfmc.report.results import Table

_FEWEST_GREYS_TO_KEEP = 64
_MOST_IN_A_PALETTE = 256


class Marginals(NamedTuple):
    """This record holds the arrays of one cell, by name."""

    cell: str
    arrays: dict[str, np.ndarray]

    @property
    def is_discrete(self) -> bool:
        return "probability" in self.arrays

    @property
    def is_on_a_lattice(self) -> bool:
        return not {"node", "cardinality"} & set(self.arrays)

    @property
    def sites(self) -> int:
        return (self.arrays["probability"][..., 0] if self.is_discrete else self.arrays["sd"]).size

    def in_bytes(self, shades: Callable[["Marginals"], np.ndarray]) -> np.ndarray:
        """Applies `shades` to a slab of rows at a time, so that a large image needs no more than a byte a pixel."""
        figures = {name: each for name, each in self.arrays.items() if name in ("probability", "sd")}
        rows = len(self.arrays["observed"])
        parts = ({name: each[some] for name, each in figures.items()} for some in slabs(rows, self.sites // rows))
        return self.as_picture(np.concatenate([shades(Marginals(self.cell, part)) for part in parts]))

    @property
    def lattice(self) -> str:
        return str(self.arrays.get("lattice", "square"))

    def as_picture(self, values: np.ndarray) -> np.ndarray:
        """The sites of a unit cell stand side by side in a row, as they may in an image that is read."""
        return values if self.lattice == "square" else values.reshape(len(values), -1)

    @property
    def restored(self) -> np.ndarray:
        """Each site gets its likeliest state, which minimises the expected errors, or its mean if continuous."""
        return self.arrays["probability"].argmax(axis=-1) if self.is_discrete else self.arrays["mean"]

    @property
    def uncertainty(self) -> np.ndarray:
        """Each site gets the probability that its likeliest state is wrong, or its standard deviation if continuous."""
        if not self.is_discrete:
            return self.arrays["sd"]
        return 1 - reduce(np.maximum, np.moveaxis(self.arrays["probability"], -1, 0))  # `max` is slow on a short axis

    @property
    def greatest_uncertainty(self) -> float:
        if self.is_discrete:
            return 1 - 1 / self.arrays["probability"].shape[-1]
        return float(np.nanmax(self.arrays["sd"]))


def marginals_of(table: Table) -> Iterator[Marginals]:
    by_cell: dict[str, dict[str, np.ndarray]] = {}
    for name, array in table.arrays.items():
        cell, _, quantity = name.rpartition(": ")
        by_cell.setdefault(cell, {})[quantity] = array
    return (Marginals(*each) for each in by_cell.items())


def site_files(table: Table) -> dict[str, Callable[[], bytes]]:
    """Map each file's name to a function that makes it. With `vary`, files are numbered in the order of the rows."""
    files: dict[str, Callable[[], bytes]] = {}
    for index, marginals in enumerate(marginals_of(table)):
        stem, observed = f"{table.name}{f'-{index}' * bool(table.config['vary'])}", marginals.arrays.get("observed")
        if "cardinality" in marginals.arrays:
            files[f"{stem}.MAR"], files[f"{stem}.PR"] = partial(_mar, marginals), partial(_pr, table, marginals.cell)
        elif observed is not None and observed.ndim > 1:
            suffix = "png" if marginals.as_picture(observed).ndim == 2 else "tiff"
            files[f"{stem}-restored.{suffix}"] = partial(_restored, marginals)
            files[f"{stem}-uncertainty.{suffix}"] = partial(_uncertainty, marginals)
    return files


def _mar(marginals: Marginals) -> bytes:
    counts = marginals.arrays["cardinality"].tolist()
    words = [str(len(counts))]
    for count, probabilities in zip(counts, marginals.arrays["probability"].tolist(), strict=True):
        words += [str(count), *(f"{p:.6g}" for p in probabilities[:count])]
    return f"MAR\n{' '.join(words)}\n".encode()


def _pr(table: Table, cell: str) -> bytes:
    """Write log Z to base ten, as the UAI competitions do."""
    log_z = next(row["value"] for row in table.rows if row["quantity"] == "log_z" and table.cell_name(row) == cell)
    return f"PR\n{log_z / math.log(10):.9g}\n".encode()


def _restored(marginals: Marginals) -> bytes:
    if marginals.is_discrete and "color_mean" not in marginals.arrays:
        return _picture(marginals.in_bytes(lambda part: (255 * part.restored).astype(np.uint8)))
    values, observed = marginals.as_picture(marginals.restored), marginals.arrays["observed"]
    if not marginals.is_discrete:
        observed = observed[~np.isnan(observed)]
        is_picture = (
            observed.min() >= 0 and _FEWEST_GREYS_TO_KEEP <= observed.max() < 1 << 16 and not (observed % 1).any()
        )
        if not is_picture:
            return _picture(_stretched(values, np.nanmin(values), np.nanmax(values)))
        top = 255 if observed.max() < 256 else 65535
        return _picture(np.nan_to_num(values, nan=top / 2).clip(0, top).round().astype(np.min_scalar_type(top)))
    if len(means := marginals.arrays["color_mean"]) > _MOST_IN_A_PALETTE:
        return _picture(values.astype(np.uint16))
    return _picture(values.astype(np.uint8), _stretched(means, means.min(), means.max()))


def _uncertainty(marginals: Marginals) -> bytes:
    white = marginals.greatest_uncertainty
    return _picture(marginals.in_bytes(lambda part: _stretched(part.uncertainty, 0, white)))


def _stretched(values: np.ndarray, black: float, white: float) -> np.ndarray:
    """A site without a value is mid-grey."""
    return (
        np.nan_to_num((values - black) * (255 / ((white - black) or 1)), nan=128).round().clip(0, 255).astype(np.uint8)
    )


def _picture(pixels: np.ndarray, greys: np.ndarray | None = None) -> bytes:
    """Encode a plane as PNG or a volume as TIFF. If `greys` is given, it is the palette that the pixels index."""
    from PIL import Image

    pages, contents = [Image.fromarray(page) for page in pixels.reshape(-1, *pixels.shape[-2:])], io.BytesIO()
    for page in pages if greys is not None else ():
        page.putpalette(np.repeat(greys, 3).tobytes())  # type: ignore[arg-type]
    if pixels.ndim == 2:
        pages[0].save(contents, "PNG")
    else:
        pages[0].save(contents, "TIFF", save_all=True, append_images=pages[1:])
    return contents.getvalue()

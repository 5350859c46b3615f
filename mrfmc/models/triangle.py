"""The uniform distribution on x1, x2 > 0, x1 + x2 < 1: a field of two neighbouring sites."""

from dataclasses import dataclass

from mrfmc.geometry.lattice import Lattice


@dataclass(frozen=True)
class Triangle:
    geometry: Lattice = Lattice((2,), (False,))  # noqa: RUF009 (it is frozen)

    def identity(self) -> list[object]:
        return ["triangle"]

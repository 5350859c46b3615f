"""`task: sample` writes the draws of each cell to a .npy file of their own."""

from typing import Any

from mrfmc.report.presentation import Presentation


class SamplePresentation(Presentation):
    def array_files(self, name: str, config: dict[str, Any], arrays: list[str]) -> dict[str, list[str]]:
        """With `vary`, the files are numbered in the order of the rows."""
        return {f"{name}{f'-{index}' * bool(config['vary'])}.npy": [array] for index, array in enumerate(arrays)}


PRESENTATION = SamplePresentation()

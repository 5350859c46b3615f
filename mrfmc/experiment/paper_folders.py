"""Finds the papers and their tables by the names of files alone, which is quick enough for shell completion."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the folder inside the package; a checkout has it alongside.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def paper_names() -> list[str]:
    return sorted(path.parent.name for path in CONFIGS.glob("*/paper.yaml"))


def table_names(paper: str) -> list[str]:
    return sorted(path.stem for path in (CONFIGS / paper).glob("*.yaml") if path.stem != "paper")

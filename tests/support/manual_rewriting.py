"""Renews the output and the pictures that a page of the manual shows."""

import re
from difflib import SequenceMatcher
from pathlib import Path

from manual_pages import Block
from PIL import Image

_MOST_DPI = 130


def lines_like(old: list[str], printed: list[str]) -> list[str]:
    """Pick, in order, the printed lines that are most like the old ones. An empty block gets every line."""
    wanted = [line for line in old if line not in ("", "...")]
    offered = [line for line in printed if line]
    if not wanted or len(wanted) > len(offered):
        return [line for line in printed if not line.startswith("Saved in ")]
    # best[j] is the likeness and the lines of the best choice so far among the first j lines on offer.
    best = [(0.0, [])] * (len(offered) + 1)
    for line in wanted:
        row = [(float("-inf"), [])]
        for (score, chosen), candidate in zip(best, offered, strict=False):
            row.append(max(row[-1], (score + _likeness(line, candidate), [*chosen, candidate]), key=lambda x: x[0]))
        best = row
    chosen = iter(best[-1][1])
    return [line if line in ("", "...") else next(chosen) for line in old]


def _likeness(old: str, new: str) -> float:
    """The labels of a row stand first, and count for more than its figures."""
    old, new = (re.sub(r"([ ─])\1+", r"\1", line) for line in (old, new))
    return SequenceMatcher(None, old, new).ratio() + (old.split()[0] == new.split()[0])


def rewrite_blocks(page: Path, new_texts: list[tuple[Block, list[str]]]) -> None:
    source = page.read_text("utf-8")
    for block, lines in reversed(new_texts):
        text = "".join(f"{block.indent}{line}".rstrip() + "\n" for line in lines)
        source = source[: block.span[0]] + text + source[block.span[1] :]
    page.write_text(source, "utf-8")


def copy_picture(source: Path, target: Path) -> None:
    """A figure that was drawn for print is scaled for the screen. A palette makes the file about a third as large."""
    with Image.open(source) as picture:
        scale, small = _MOST_DPI / picture.info.get("dpi", [_MOST_DPI])[0], picture.convert("RGB")
    small.thumbnail((scale * small.width, scale * small.height), Image.Resampling.LANCZOS)
    target.parent.mkdir(exist_ok=True)
    small.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE).save(target, optimize=True)

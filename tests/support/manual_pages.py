"""Splits a page of the manual into its blocks, each with the invisible comments that stand just above it."""

import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
MARKS = ("not run", "exit status", "file", "completed by", "under", "picture", "setup")

_PIECE = re.compile(
    r"^(?P<indent> *)(?P<fence>```+|~~~+)(?P<kind>[^\n]*)\n(?P<text>.*?)^ *(?P=fence) *$"
    r"|<!--\s*(?P<mark>[^:>\n]*):(?P<value>.*?)-->"
    r"|!\[[^\]]*\]\((?P<picture>[^)]*)\)",
    re.DOTALL | re.MULTILINE,
)


@dataclass
class Block:
    """A fenced block, a picture or a `setup` comment. `span` locates the text of a fenced block in its page."""

    kind: str
    text: str
    marks: dict[str, str]
    place: str
    span: tuple[int, int] = (0, 0)
    indent: str = ""


def blocks_of(page: Path) -> list[Block]:
    source, blocks, marks, end = page.read_text("utf-8"), [], {}, 0
    for piece in _PIECE.finditer(source):
        line = source.count("\n", 0, piece.start()) + 1
        place = f"{page.name}, line {line}"
        assert not (marks and source[end : piece.start()].strip()), f"{place}: text parts a comment from its block"
        end = piece.end()
        if piece["mark"] == "setup":
            blocks.append(Block("setup", textwrap.dedent(piece["value"]), {}, place))
        elif piece["mark"] in MARKS:
            marks[piece["mark"]] = piece["value"].strip()
            assert marks[piece["mark"]], f"{place}: the comment `{piece['mark']}:` is empty"
        elif piece["picture"]:
            blocks.append(Block("picture", piece["picture"], marks, place))
            marks = {}
        elif piece["fence"]:
            text = re.sub(rf"(?m)^{piece['indent']}", "", piece["text"])
            blocks.append(Block(piece["kind"].strip(), text, marks, place, piece.span("text"), piece["indent"]))
            marks = {}
    assert not marks, f"{page.name}: no block follows the last comment"
    return blocks


def prose_of(page: Path) -> str:
    """Return the page without its fenced blocks and comments."""
    return _PIECE.sub(lambda piece: piece[0] if piece["picture"] else "", page.read_text("utf-8"))


def anchors_of(page: Path) -> set[str]:
    """Return the anchors that GitHub and the site give to the page's headings."""
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-") for heading in headings}

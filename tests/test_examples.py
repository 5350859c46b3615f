"""The configs that are shipped in configs/examples."""

import pytest
import yaml
from manual_pages import ROOT, blocks_of

import mrfmc
from mrfmc.experiment.paper_folders import CONFIGS
from mrfmc.report.verdicts import is_far_from_exact

# Other tests run these, and check their figures.
CHECKED_ELSEWHERE = {"beyond_the_papers", "evidence", "segment"}
EXAMPLES = [path for path in sorted(CONFIGS.glob("examples/*.yaml")) if path.stem not in CHECKED_ELSEWHERE]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_shipped_example_runs(path, command):
    """The larger ones with fewer replicates, to keep the tests short."""
    text = path.read_text("utf-8")
    fewer = ["--set", "replicates=8", "--set", "sweeps=100", "--set", "burn_in=200"] * ("image: data/" in text)
    outcome = command("run", path, "--out", "out", "--no-figures", *fewer)
    assert outcome.exit_code == 0 and "warning" not in outcome.stderr
    assert fewer or not any(map(is_far_from_exact, mrfmc.load("out").rows))


def test_the_example_of_segmenting_is_the_one_that_its_guide_runs():
    shown = next(block for block in blocks_of(ROOT / "docs/guides/segment-an-image.md") if block.kind == "yaml")
    shipped = (CONFIGS / "examples/segment.yaml").read_text("utf-8").replace("image: data/", "image: ")
    assert yaml.safe_load(shipped).items() <= yaml.safe_load(shown.text).items()

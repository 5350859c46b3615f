import yaml
from manual_pages import ROOT

import mrfmc


def test_the_citation_names_this_version_and_the_authors_of_the_licence():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == mrfmc.__version__
    assert all(author["name"] in (ROOT / "LICENSE").read_text("utf-8") for author in citation["authors"])

"""The runner of the manual's pages refuses each kind of wrong page, and can renew a stale one."""

import re

import pytest
from manual_runner import follow

SMALL = "model: {type: ising, shape: [3, 3], beta: 0.2}\nreplicates: 64\nsweeps: 50\nburn_in: 50\n"
COMPLETED = "<!-- completed by: {model: {type: ising, shape: 3, beta: 0.2}} -->\n"
STUCK = "{'model': {'type': 'ising', 'shape': 6, 'beta': 1, 'field': 0.01}, 'observables': ['magnetization'], "
STUCK += "'sampler': 'gibbs', 'estimators': ['empirical'], 'replicates': 64, 'sweeps': 50, 'burn_in': 50}"


def fenced(kind, text):
    return f"```{kind}\n{text.rstrip()}\n```\n\n"


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "page.md"


WRONG_PAGES = {
    "needs `file:` or `not run:`": fenced("toml", "a = 1"),
    "needs `completed by:`": fenced("yaml", "sweeps: 10"),
    "sweps": COMPLETED + fenced("yaml", "sweps: 10"),
    "absent.csv": COMPLETED + "<!-- under: model -->\n" + fenced("yaml", "field: absent.csv"),
    "ended with status 2": fenced("sh", "mrfmc show nowhere"),
    "ended with status 0": "<!-- exit status: 2 -->\n" + fenced("sh", "mrfmc list"),
    "is not next": fenced("python", "print('a')\nprint('b')") + fenced("text", "b\na"),
    "does not show": fenced("python", f"import mrfmc\nresult = mrfmc.run({STUCK})"),
    "page does not show": fenced("yaml", f"# stuck.yaml\n{STUCK}"),
    "--sheduler": "<!-- not run: no cluster -->\n" + fenced("sh", "srun mrfmc run a.yaml --sheduler x"),
    "bta": "<!-- not run: too long -->\n" + fenced("yaml", "# a.yaml\nmodel: {type: ising, shape: 3, bta: 1}"),
    "is empty": "<!-- not run: -->\n" + fenced("sh", "false"),
    "nothing drew": "<!-- picture: results/a/a.png -->\n![A](a.png)",
}


@pytest.mark.parametrize("complaint", WRONG_PAGES)
def test_a_wrong_page_fails(complaint, page):
    page.write_text(WRONG_PAGES[complaint])
    with pytest.raises(Exception, match=re.escape(complaint)):
        follow(page)


def test_a_config_that_a_command_runs_is_run_only_there(page):
    page.write_text(fenced("yaml", f"# a.yaml\n{SMALL}") + fenced("sh", "mrfmc run a.yaml --out here --no-figures"))
    follow(page)
    assert (page.parent / "here/a.csv").exists() and not (page.parent / "results").exists()


def test_rewriting_renews_the_lines_that_were_shown(page):
    code = fenced("python", "print('name  mean\\nx  1.25(3)\\ny  2.50(4)\\nz  3.75(5)')")
    page.write_text(code + fenced("text", "name mean\n...\ny 3.7(5)") + "```text\n```\n")
    follow(page, rewrite=True)
    everything = fenced("text", "name  mean\nx  1.25(3)\ny  2.50(4)\nz  3.75(5)")
    assert page.read_text() == code + fenced("text", "name  mean\n...\ny  2.50(4)") + everything[:-1]

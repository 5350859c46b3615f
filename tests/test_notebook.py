"""One real kernel runs the example notebook, and then some further cells."""

import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import mrfmc

EXAMPLE = Path(__file__).parents[1] / "docs/guides/example.ipynb"
INTERRUPT = """
import os, signal, threading

calls = []

def interrupting(x):
    if threading.current_thread() is not threading.main_thread():
        calls.append(1)
        if len(calls) == 1:
            os.kill(os.getpid(), signal.SIGINT)
    return x[:, 0, 0]

endless = {"model": {"type": "ising", "shape": 5, "beta": 0.3}, "sampler": "gibbs", "sweeps": 10**10}
mrfmc.run(endless | {"observables": [interrupting], "estimators": ["empirical"]}, progress=True)
"""
FURTHER = {
    "answers": """
assert not scan.warnings + fit.warnings + segmentation.warnings
assert abs(beta - 0.3) < 5 * beta_error
assert np.mean(likeliest != regions) < np.mean(nearest != regions) / 5
""",
    "assigned": "small = mrfmc.diagnose(np.random.default_rng(0).normal(size=200)); figures = small.plot()",
    "picked": "small.plot()['diagnose']",
    "nothing": "sample.plot()",
    "interrupted": INTERRUPT,
    "afterwards": """
for thread in threading.enumerate():
    if thread.name.startswith("mrfmc"):
        thread.join()  # one that went on with its 10**10 sweeps would never end
mrfmc.run(endless | {"sweeps": 100})
""",
}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_the_example_notebook_and_its_kernel(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # the user's own settings and kernels stay out of it
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.setenv("PYTHONPATH", str(Path(mrfmc.__file__).parents[1]))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    (folder := tmp_path / "work").mkdir()
    notebook = nbformat.read(EXAMPLE, 4)
    own = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in own)
    further = {name: nbformat.v4.new_code_cell(code) for name, code in FURTHER.items()}
    further["interrupted"].metadata.tags = ["raises-exception"]
    notebook.cells += further.values()
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(folder)}}).execute()

    def shown(cell, kind):
        return [output.data[kind] for output in cell.outputs if kind in output.get("data", ())]

    assert not list(folder.iterdir())
    for cell in own:
        assert len(shown(cell, "image/png")) == (".plot()" in cell.source or "plt.subplots" in cell.source)
        assert not any(output.get("name") == "stderr" for output in cell.outputs)
    progress, table = shown(own[1], "text/html")
    assert "Finished after" in progress and "<table" in table
    assert [len(shown(further[name], "image/png")) for name in ("assigned", "picked", "nothing")] == [1, 1, 0]
    assert "There is no figure" in shown(further["nothing"], "text/plain")[0]
    progress, error = further["interrupted"].outputs
    assert "Stopped after" in progress.data["text/plain"] and error.ename == "KeyboardInterrupt"
    assert "threads.py" not in "".join(error.traceback)
    assert "<table" in shown(further["afterwards"], "text/html")[0]

"""What a config without estimators is shown, and the warnings that its cells share."""

import csv
import re

import pytest
from matplotlib.figure import Figure

from mrfmc.report.cell_ranges import merged_warnings
from mrfmc.store.folder import load_tables

SCAN = """\
model: {type: ising, boundary: periodic}
observables: [energy, binder]
sampler: gibbs
replicates: 64
sweeps: 100
burn_in: 50
vary:
  model.shape: [[3, 3], [6, 6]]
  model.temperature: {from: 4.0, to: 3.8, step: 0.1}
"""


def test_a_scan_shows_and_draws_the_estimates_with_the_least_errors(command, tmp_path):
    (tmp_path / "scan.yaml").write_text(SCAN)
    printed = command("run", "scan.yaml", "--out", "out", "--quiet").stdout
    rows = list(csv.DictReader((tmp_path / "out/scan.csv").read_text("utf-8").splitlines()))
    assert {"mean", "variance", "variance_reduction"} == {row["quantity"] for row in rows}
    means = [row for row in rows if row["quantity"] == "mean"]
    best = [min(pair, key=lambda row: float(row["std_error"])) for pair in zip(means[::2], means[1::2], strict=True)]

    assert re.search(r"^shape +T +energy +exact +binder +exact$", printed, re.MULTILINE)
    shown = re.findall(r"(-?\d\.(\d+)) +±", printed)
    assert [text for text, _ in shown] == [
        f"{float(row['value']):.{len(decimals)}f}" for row, (_, decimals) in zip(best, shown, strict=True)
    ]
    assert command("show", "out").stdout == printed
    assert "| shape | T | energy | exact |" in command("show", "out", "--format", "markdown").stdout
    assert not set(command("show", "out", "--format", "latex").stdout) & set("⟨⟩⁴−")

    (table,), figure = load_tables(tmp_path / "out"), Figure(layout="constrained")
    table.presentation.figure(table)(figure, table)
    assert [(axes.get_xlabel(), axes.get_ylabel()) for axes in figure.axes] == [("$T$", "$E$"), ("$T$", "$U$")]
    assert [text.get_text() for text in figure.legends[0].texts][:3] == ["$L$ = 3", "$L$ = 6", "exact"]
    x, y = figure.axes[1].containers[1].lines[0].get_data()
    assert list(x) == [3.8, 3.9, 4.0] and list(y) == [float(row["value"]) for row in best[:6:-2]]
    assert (tmp_path / "out/scan.png").exists()


def test_listed_estimators_are_compared(command, tmp_path):
    (tmp_path / "scan.yaml").write_text(SCAN + "estimators: [empirical, auto]\n")
    assert "reduction %" in command("run", "scan.yaml", "--no-figures").stdout


CELLS = [{"size": size, "t": t / 10} for size in (8, 16, 32) for t in range(20, 26)]


@pytest.mark.parametrize(
    ("warns", "expected"),
    [
        (lambda size, t: [f"needs {100 * size:,} sweeps."], ["in every cell: needs 800 to 3,200 sweeps."]),
        (lambda size, t: ["slow."] * (t < 2.25), ["t=2.0 to 2.2: slow."]),
        (lambda size, t: ["slow."] * (size > 8 and t != 2.1), ["size=16 and 32, t=2.0 and 2.2 to 2.5: slow."]),
        (lambda size, t: ["slow."] * (size == 32 or (size, t) == (16, 2.0)), ["size=16, t=2.0; size=32: slow."]),
        (
            lambda size, t: [f"share_{size} drifts."] * (size > 8),
            ["size=16: share_16 drifts.", "size=32: share_32 drifts."],
        ),
    ],
)
def test_a_warning_is_given_once_with_the_range_of_its_cells(warns, expected):
    assert merged_warnings(CELLS, [warns(**cell) for cell in CELLS]) == expected


def test_warnings_that_name_different_observables_are_joined():
    warnings = [["drift in energy."], ["drift in energy, binder."], []]
    merged = merged_warnings([{"t": 1}, {"t": 2}, {"t": 3}], warnings, ["energy", "binder"])
    assert merged == ["t=1 and 2: drift in one or more of energy, binder."]

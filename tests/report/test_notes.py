"""A row's terse note is printed as a sentence that stands alone."""

from types import SimpleNamespace

import pytest

from mrfmc.report.captions import notes_of
from mrfmc.report.results import row_of
from mrfmc.statistics.jackknife import Estimate


@pytest.mark.parametrize(
    ("quantity", "note", "sentence"),
    [
        ("log_z", "by bennett", "The estimator auto found log_z by Bennett's acceptance ratio method."),
        ("mean", "by the empirical mean alone", "For energy, the estimator auto used the empirical mean alone."),
        (
            "mean",
            "by translation; half_sweep; 6 control variates, read every 4 sweeps",
            "For energy, the estimator auto used the lattice's translations, the states halfway through the sweeps "
            "and 6 control variates, read every 4 sweeps.",
        ),
        ("variance_reduction", "against fine", "The variance reduction of auto is measured against fine."),
        (
            "tau",
            "τ = 1 + 2Σρ, in draws",
            "tau is the autocorrelation time τ = 1 + 2Σρ, in draws. "
            "The ρ are the autocorrelations at lags 1, 2, 3 and so on.",
        ),
    ],
)
def test_a_note_is_printed_as_a_sentence(quantity, note, sentence):
    row = row_of({"observable": "energy", "estimator": "auto", "quantity": quantity}, Estimate(1.0, 0.1), None, note)
    assert notes_of(SimpleNamespace(rows=[row], layout=None)) == [sentence]

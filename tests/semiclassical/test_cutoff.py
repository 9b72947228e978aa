"""The parts of the automatic filter that only a rare run needs."""

import numpy as np
import pytest

import sunivr as sv
from cases import MODELS, quietly
from sunivr.semiclassical import cutoff
from sunivr.semiclassical.terms import Terms


def test_a_second_search_saves_the_times_that_a_borrowed_filter_fails(monkeypatch):
    H, start, _, _ = MODELS["fig4"]
    ensemble = sv.Ensemble(H, start, np.linspace(0, 8, 201), sv.Sobol(256))
    searched_twice = quietly(ensemble.result)
    choose, asked = cutoff._Search.choose, []

    def at_the_first_checkpoints(search, checkpoints):
        asked.append(checkpoints)
        return choose(search, asked[0])

    monkeypatch.setattr(cutoff._Search, "choose", at_the_first_checkpoints)
    assert searched_twice.trusted_until > quietly(ensemble.result).trusted_until > 0


def test_outliers_count_against_a_cutoff_even_where_they_cancel():
    H, start, _, _ = MODELS["fig1"]
    summation = sv.Ensemble(H, start, 0.5, sv.Sobol(1024))._summation
    terms = Terms.join(summation.kept).at(summation.rows)
    terms.states[..., 1] = terms.states[..., 0]
    terms.weights[:, :2] = 1, -1
    layers = np.zeros(terms.weights.shape, int)
    layers[:, :2] = 1
    ((without, with_them),) = summation.drifts(terms, layers, 2)
    assert without < 0.05 and with_them == pytest.approx(2**0.25, rel=0.01)

"""A filter of the user's own, through `Ensemble.result(weights=…)`."""

import numpy as np
import pytest

import sunivr as sv
from cases import MODELS, quietly
from sunivr.semiclassical import forms

H, START, _, A = MODELS["fig4"]
TIMES = np.array([1.5, 0, 0.5, 1.5, 1])


@pytest.fixture(params=["amplitudes", "pair sums"])
def ensemble(request, monkeypatch):
    monkeypatch.setattr(forms, "prefers_vector", lambda *_: request.param == "amplitudes")
    return sv.Ensemble(H + 3.7, START, TIMES, sv.Sobol(1000))


def test_the_papers_filter_by_hand_gives_what_the_cutoff_gives(ensemble):
    kept = TIMES[:, None] < ensemble.removal_times(18)
    own = quietly(ensemble.result, weights=ensemble.weights * kept)
    built_in = quietly(ensemble.result, 18)
    assert own.amplitudes() == pytest.approx(built_in.amplitudes())
    assert own.error(A) == pytest.approx(built_in.error(A))
    assert own.surviving == pytest.approx(kept.mean(axis=1)) and own.surviving.min() < 0.9
    assert own.cutoff is None and own.lost == built_in.lost
    assert own.drift == pytest.approx(built_in.drift, rel=0.3)  # which also has the residual


def test_the_state_is_the_sum_with_the_given_weights_and_is_judged(ensemble):
    weights = 10j * ensemble.weights / (1 + abs(ensemble.weights / 0.02) ** 4)
    with pytest.warns(sv.AccuracyWarning, match="the norm leaves 1"):
        result = ensemble.result(weights=weights)
    expected = np.sum(weights * sv.overlap([1, 2j], ensemble.paths + 1e-300, 30), axis=1)
    assert result.propagator([1, 2j]) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["weights", "paths"])
def test_an_edit_that_a_result_ignores_is_warned_of(ensemble, name):
    getattr(ensemble, name)[0, 0] *= 2
    with pytest.warns(UserWarning, match=f"Ensemble.{name} has been edited"):
        quietly(ensemble.result, 18)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (lambda w: dict(weights=w.T), r"weights must have shape .* \(5, 1000\)"),
        (lambda w: dict(weights=w * np.nan), "weights must be finite"),
        (lambda w: dict(weights=w + 1e200), "weights must be under"),
        (lambda w: dict(weights=w * np.arange(5)[:, None]), "wherever times repeats"),
        (lambda w: dict(weights=w, cutoff=10), "omit cutoff"),
        (lambda w: dict(weights=w, weight_bound=1), "omit cutoff"),
    ],
)
def test_a_mistake_is_named(ensemble, arguments, words):
    with pytest.raises(ValueError, match=words):
        ensemble.result(**arguments(ensemble.weights))


def test_a_lost_trajectory_takes_no_weight():
    ensemble = sv.Ensemble(H, START, 8, sv.Grid(500, 2))
    with pytest.raises(ValueError, match="run off to infinity"):
        ensemble.result(weights=np.ones_like(ensemble.weights))

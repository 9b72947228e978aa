"""How well the library judges itself, on random problems that played no part in tuning it."""

import warnings
from unittest.mock import patch

import numpy as np

import sunivr as sv
from benchmarks.store import store
from cases import exact, quietly
from random_models import (
    chaotic_case,
    driven_case,
    pair_case,
    random_case,
    separatrix_case,
    spreading_case,
)
from sunivr.semiclassical import herman_kluk

FIRST_SEED = 4000  # the constants in the library were tuned on seeds below this
FAMILIES = {
    "Random models": (random_case, 48),
    "Near a separatrix": (separatrix_case, 128),
    "Driven": (driven_case, 64),
    "Large and spreading": (spreading_case, 8),
}
UNSTABLE = {"pair creation": pair_case, "chaotic top": chaotic_case}
METHODS = sv.IVR(), sv.HermanKluk()


def judge(case, method):
    """One run against exact evolution. Times are counted from the first after t = 0."""
    result, truth, A = case.run(method, progress=False), exact(case), case.observable
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result.variance(A)
    values, uncertainties = result.estimate(lambda r: np.ma.array([r.expect(A), r.variance(A)]))
    mean, variance = truth.expect(A), truth.variance(A)
    errors = np.ma.filled(np.abs(values - [mean, variance]), np.inf)
    allowed = 3 * np.ma.filled(uncertainties, 0) + 0.05 * np.array([variance**0.5, variance])
    later, fidelity = case.times > 0, case.fidelity(result)
    trusted, good = later & (case.times <= result.trusted_until), later & (fidelity > 0.98)
    beyond_noise = (errors[0] - 3 * np.ma.filled(result.error(A), 0)) / variance**0.5
    return {
        "within drift": int((beyond_noise <= result.drift)[trusted].sum()),
        "within root": int((beyond_noise <= result.drift**0.5)[trusted].sum()),
        "trusted": int(trusted.sum()),
        "least fidelity": float(fidelity[trusted].min(initial=1)),
        "variance off": bool((errors[1] > 0.2 * variance)[trusted].any()),
        "variance warned": bool(caught),
        "covered": int((errors <= allowed)[:, trusted].sum()),
        "good": int(good.sum()),
        "good and trusted": int((good & trusted).sum()),
    }


def summarise(runs):
    def total(name):
        return sum(run[name] for run in runs)

    return {
        "runs": len(runs),
        "trusted": total("trusted"),
        "least fidelity": min(run["least fidelity"] for run in runs),
        "wrongly trusted": sum(run["least fidelity"] < 0.85 for run in runs),
        "variance warned": total("variance warned"),
        "variance off": total("variance off"),
        "silently off": sum(run["variance off"] and not run["variance warned"] for run in runs),
        "coverage": total("covered") / (2 * total("trusted")),
        "within drift": total("within drift") / total("trusted"),
        "within root": total("within root") / total("trusted"),
        "good and trusted": total("good and trusted") / total("good"),
    }


def survey(cases):
    cases = list(cases)
    return {type(m).__name__: summarise([judge(case, m) for case in cases]) for m in METHODS}


def prefactor_limits(cases):
    """The median error of Herman-Kluk's last mean, in quantum spreads, under each limit."""
    limits = {"50": lambda N: 50.0, "library": herman_kluk.prefactor_limit, "none": lambda N: 1e30}
    errors = {name: [] for name in limits}
    for case in cases:
        A, truth = case.observable, exact(case)
        for name, limit in limits.items():
            with patch.object(herman_kluk, "prefactor_limit", limit):
                result = case.run(sv.HermanKluk(), progress=False)
            means = np.ma.filled(quietly(result.expect, A), np.inf)
            errors[name].append((abs(means - truth.expect(A)) / truth.variance(A) ** 0.5)[-1])
    return {name: float(np.median(found)) for name, found in errors.items()}


if __name__ == "__main__":
    results = {}
    for family, (draw, count) in FAMILIES.items():
        results[family] = survey(map(draw, range(FIRST_SEED, FIRST_SEED + count)))
        print(family, results[family], flush=True)
    seeds = range(FIRST_SEED, FIRST_SEED + 12)
    limits = {name: prefactor_limits(map(draw, seeds)) for name, draw in UNSTABLE.items()}
    store("reference/trust.ipynb", "survey", results)
    store("reference/trust.ipynb", "survey", limits, name="limits")

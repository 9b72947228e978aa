"""How well `saddle_sum` judges itself, on random problems that played no part in tuning it."""

import warnings

import numpy as np

import sunivr as sv
from benchmarks.store import store
from cases import CHAIN, complex_normal, quietly
from random_models import random_case, separatrix_case

FIRST_SEED = 3000  # the constants in the library were tuned on seeds below this
TIMES = 8


def with_target(rng, H, start, end):
    """Half of the targets are the start, and half a point that its classical orbit passes."""
    times = np.linspace(0, end, TIMES + 1)[1:]
    if rng.random() < 0.5:
        return H, start, start, times
    passing = quietly(sv.evolve, H, start, rng.choice(times), sv.Classical())
    return H, start, np.linalg.eigh(passing.density_matrix()[0].T)[1][:, -1], times


def from_case(draw):
    def problem(seed):
        case = draw(seed)
        return with_target(np.random.default_rng([2030, seed]), case.H, case.start, case.times[-1])

    return problem


def tilted_chain(seed):
    """Three wells whose tilt, hopping and collisions are alike, which is widely chaotic."""
    rng = np.random.default_rng([2031, seed])
    N, strength = round(20 * 6 ** rng.random()), rng.uniform(1.5, 4)
    H = sv.Operator(N, CHAIN + np.diag([0.7, 0, -0.7]), strength / (N - 1))
    return with_target(rng, H, complex_normal(rng, 3), rng.uniform(3, 12))


def density_wave(seed):
    """A ring of four wells, two of them filled, from weak hopping to resonant."""
    rng = np.random.default_rng([2032, seed])
    N, hopping = rng.integers(16, 51), 0.1 * 20 ** rng.random()
    H = sv.bose_hubbard(N, 4, hopping, 20 / N, periodic=True)
    start = np.array([1, 0, np.exp(2j * np.pi * rng.random()), 0])
    return with_target(rng, H, start, rng.uniform(1, 6))


FAMILIES = {
    "random": from_case(random_case),
    "separatrix": from_case(separatrix_case),
    "chaotic": tilted_chain,
    "ring": density_wave,
}
RUNS = 24


def judge(H, start, target, times):
    """For each time: the error of |K|, its estimate, the size of K, and whether it warned."""
    truth = np.abs(sv.evolve(H, start, times, sv.Exact(), progress=False).propagator(target))
    for time, exact in zip(times, truth):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = sv.saddle_sum(H, start, target, time, progress=False)
        error = abs(abs(result.propagator[0]) - exact)
        yield error, result.error[0], max(exact, np.linalg.norm(result.terms[0])), bool(caught)


def survey(problems):
    errors, estimates, sizes, warned = np.array([row for p in problems for row in judge(*p)]).T
    warned = warned.astype(bool)
    wrong = errors > np.maximum(0.2 * sizes, 0.01)
    good = (errors < 0.05 * sizes) & (sizes > 0.01)
    return {
        "times": len(errors),
        "warned": int(warned.sum()),
        "wrong": int(wrong.sum()),
        "silently wrong": int((wrong & ~warned).sum()),
        "good": int(good.sum()),
        "good but warned": int((good & warned).sum()),
        "largest silent error": float(errors[~warned].max()),
        "coverage": float(np.mean(errors < 3 * estimates + 0.05 * sizes + 0.002)),
    }


if __name__ == "__main__":
    results = {}
    for family, draw in FAMILIES.items():
        results[family] = survey(map(draw, range(FIRST_SEED, FIRST_SEED + RUNS)))
        print(family, results[family], flush=True)
    store("reference/trust.ipynb", "survey", results, "saddle_record")

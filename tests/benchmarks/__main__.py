"""Run every benchmark, print it, and store it in the performance page."""

import warnings

import sunivr as sv
from benchmarks import laboratory, machine, many_wells, solvers
from benchmarks.store import store

warnings.simplefilter("ignore", sv.AccuracyWarning)
results = {}
for part in (
    machine.hardware,
    machine.start_up,
    machine.scaling,
    machine.rates,
    machine.vector_shares,
):
    results[part.__name__] = part()
    print(part.__name__, results[part.__name__], flush=True)
for table in (
    solvers.against_peers,
    solvers.driven,
    solvers.comoving,
    solvers.beyond_peers,
    laboratory.experiments,
    laboratory.double_well,
    laboratory.growth,
):
    for row in table():
        results.setdefault(table.__name__, []).append(row)
        print(row, flush=True)

store("reference/performance.ipynb", "bench", results)
many_wells.measure()

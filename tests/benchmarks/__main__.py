"""Run every benchmark, print it, and write it to the JSON file named on the command line."""

import json
import sys
import warnings
from pathlib import Path

import sunivr as sv
from benchmarks import machine, solvers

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
for table in solvers.against_peers, solvers.beyond_peers:
    for row in table():
        results.setdefault(table.__name__, []).append(row)
        print(row, flush=True)

rounded = json.loads(json.dumps(results), parse_float=lambda text: float(f"{float(text):.3g}"))
Path(sys.argv[1]).write_text(json.dumps(rounded, indent=1) + "\n")

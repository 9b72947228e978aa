"""Run a script in a fresh Python process."""

import os
import subprocess
import sys
import textwrap

PRELUDE = """
import warnings, numpy as np, sunivr as sv
warnings.simplefilter("ignore", sv.AccuracyWarning)
H, start, times = sv.triple_well(30, -1, -1), [1, 1, 3], np.linspace(0, 6, 121)
"""


def run(script, prelude=PRELUDE, python=sys.executable, cwd=None, **environment):
    command = [python, "-c", prelude + textwrap.dedent(script)]
    environment = os.environ | environment
    done = subprocess.run(
        command, env=environment, cwd=cwd, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done

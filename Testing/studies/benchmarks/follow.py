"""All of `follow`, against the preprocessing that any subtraction needs; and the cost of further visits.

The peer is ANTsPy. Install `antspyx` in an environment of its own, and name its Python in LESIONSUITE_ANTS.
"""

import os
import tempfile
from pathlib import Path

import numpy as np

from studies.benchmarks._commands import measure_command, measure_process
from support import data
from support.studies import print_table

_SCANS = [data.DATA / f"raw/ljubljana-long12/visit{number}-flair.nii.gz" for number in (1, 2)]
_PEER = """
import sys, ants
lean = sys.argv[1] == "lean"
options = dict(shrink_factor=8, convergence=dict(iters=[20, 20, 20], tol=1e-4)) if lean else {}
first, second = (ants.n4_bias_field_correction(ants.image_read(path), **options) for path in sys.argv[2:])
ants.registration(first, second, "QuickRigid" if lean else "Rigid")
"""


def measure_follow(visits, folder):
    """More than two visits take the two scans in turn."""
    scans = (f"--image {{data}}/{_SCANS[number % 2].relative_to(data.DATA)}" for number in range(visits))
    return measure_command(f"follow {' '.join(scans)}", folder)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "case")
        runs = {"`follow`": np.min([measure_follow(2, folder) for _ in range(3)], axis=0)}
        runs["`follow`, six visits"] = measure_follow(6, folder)
    for setting in ("defaults", "lean") if (python := os.environ.get("LESIONSUITE_ANTS")) else ():
        runs[f"ANTsPy's N4 and rigid registration, {setting}"] = measure_process(
            [python, "-c", _PEER, setting, *_SCANS]
        )
    rows = [[name, *run.tolist(), float(run[1] / runs["`follow`"][1])] for name, run in runs.items()]
    print_table(
        "ljubljana-long12", ["program", "seconds", "processor time", "peak (GB)", "over `follow`'s"], rows
    )

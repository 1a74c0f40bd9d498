"""The share of a command's time that the checks of quality take, in one profiled run of each."""

import cProfile
import pstats
import tempfile
from pathlib import Path

from LesionSuiteLib.api import main as run_command
from support import data
from support.studies import print_table

_CHECKS = ("check_scan", "check_contrasts", "check_distinct", "check_protocols", "_judge")


def share_of_checks(words):
    """What the checks are the first to need of the anatomy is counted as theirs."""
    with tempfile.TemporaryDirectory() as folder, cProfile.Profile() as profile:
        assert run_command([*words, "-q", "-o", Path(folder) / "result"]) == 0
    times = pstats.Stats(profile)
    checks = sum(row[3] for (_, _, name), row in times.stats.items() if name in _CHECKS)
    return [times.total_tt, checks, f"{checks / times.total_tt:.1%}"]


def main():
    raw = [data.DATA / f"raw/ljubljana-long12/visit{n}-flair.nii.gz" for n in (1, 2)]
    runs = {"follow, ljubljana-long12": ["follow", "--image", raw[0], "--image", raw[1]]}
    for scan in ("ljubljana07", "tabriz-a"):
        flair, lesions = (data.labelled_path(scan, f"{name}.nii.gz") for name in ("flair", "lesions"))
        runs[f"segment, {scan}"] = ["segment", "--flair", flair]
        runs[f"measure, {scan}"] = ["measure", lesions, "--image", flair]
    rows = [[name, *share_of_checks(words)] for name, words in runs.items()]
    print_table("The checks of quality", ["command", "all (s)", "checks (s)", "share"], rows)

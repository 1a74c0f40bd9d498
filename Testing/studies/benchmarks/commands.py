"""Whole commands against the first release, from Python's start to the report."""

import subprocess
import sys
import tempfile
from pathlib import Path

from studies.benchmarks._commands import COLUMNS, COMMANDS, both_versions, compared, write_case
from studies.benchmarks.rim import write_head
from support.studies import best_time, print_table

ROUNDS = 3
OTHER_SCANS = {
    "`segment`, raw ljubljana-long01": "segment --flair {data}/raw/ljubljana-long01/visit1-flair.nii.gz",
    "`segment` with T1, tabriz-a": "segment --flair {data}/clinical/tabriz-a/flair.nii.gz"
    " --t1 {data}/clinical/tabriz-a/t1.nii.gz",
    "`rim detect`, simulated head at 1.4 mm": "rim detect --phase {0}/phase.nii.gz"
    " --magnitude {0}/magnitude.nii.gz --flair {0}/flair.nii.gz --t1 {0}/t1.nii.gz",
}


def main():
    with tempfile.TemporaryDirectory() as scratch:
        versions, folder = both_versions(Path(scratch)), Path(scratch, "case")
        title = write_case(folder, "real")
        write_head(folder, 1.4)
        lines = {f"`{name}`": words for name, words in COMMANDS.items()} | OTHER_SCANS
        rows = [[name, *compared(versions, words, folder, ROUNDS)] for name, words in lines.items()]
    print_table(f"catania14, {title}, unless another scan is named", ["command", *COLUMNS], rows)
    line = [sys.executable, "-m", "LesionSuiteLib", "--help"]
    took = best_time(lambda: subprocess.run(line, capture_output=True, check=True), 5)
    print(f"\n`lesionsuite --help` takes {took:.2f} s.")

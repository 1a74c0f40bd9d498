"""Whole commands against the floor, from Python's start to the report; and what each further measure
costs."""

import tempfile
from pathlib import Path

from studies.benchmarks._commands import COLUMNS, COMMANDS, against_floor, measure_command, write_case
from support.studies import print_table

ROUNDS = 3
_OTHERS = {
    "`segment`, 1 mm": "segment --flair {data}/labelled/ljubljana19/flair.nii.gz",
    "`fill`, 1 mm": "fill --image {data}/labelled/ljubljana19/t1.nii.gz --lesions"
    " {data}/labelled/ljubljana19/lesions.nii.gz",
}
_SCANS = ("clinical/tabriz-h", "labelled/ljubljana19")


def cost_of_measures(scan, folder):
    """The seconds that each option adds to `measure`."""
    plain = f"measure {{data}}/{scan}/lesions.nii.gz --image {{data}}/{scan}/flair.nii.gz"
    options = ("", f" --t1 {{data}}/{scan}/t1.nii.gz", " --standard-space")
    least = [min(measure_command(plain + one, folder)[0] for _ in range(2)) for one in options]
    return [scan, least[0], *(one - least[0] for one in least[1:])]


def main():
    with tempfile.TemporaryDirectory() as scratch:
        title = write_case(folder := Path(scratch, "case"), "real")
        rows = [[f"`{name}`", *against_floor(words, folder, ROUNDS)] for name, words in COMMANDS.items()]
        rows += [[name, *against_floor(words, folder, 1)] for name, words in _OTHERS.items()]
        print_table(f"catania14, {title}, unless another scan is named", ["command", *COLUMNS], rows)
        rows = [cost_of_measures(scan, folder) for scan in _SCANS]
        print_table("Seconds", ["scan", "measure", "more for --t1", "more for --standard-space"], rows)

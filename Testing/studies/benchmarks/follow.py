"""The whole of `follow` against the release before its engine, and the cost of each further visit."""

import tempfile
from pathlib import Path

import numpy as np

from studies.benchmarks._commands import both_versions, measured
from support.studies import print_table

_RELEASE = "ce45750"
_ROUNDS = 3
_PAIRS = {
    "ljubljana-long01, raw": "raw/ljubljana-long01/visit{}-flair",
    "ljubljana-long12, raw": "raw/ljubljana-long12/visit{}-flair",
    "catania14, 1 mm": "labelled/catania14-visit{}/flair",
}


def _words(pattern, count):
    """More than two visits take the two scans in turn."""
    scans = (pattern.format(1 + number % 2) for number in range(count))
    return "follow " + " ".join(f"--image {{data}}/{one}.nii.gz" for one in scans)


def main():
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        versions, folder = both_versions(Path(scratch), _RELEASE), Path(scratch, "case")
        folder.mkdir()
        for name, pattern in _PAIRS.items():
            runs = [[measured(one, _words(pattern, 2), folder) for one in versions] for _ in range(_ROUNDS)]
            then, now = np.min(runs, axis=0)
            rows.append([name, *(f"{one:.2f}" for one in (then[0], now[0], *(now / then)[:2], now[2]))])
        header = ["scans", "release (s)", "today (s)", "times as long", "in processor time", "peak (GB)"]
        print_table("Two visits, from Python's start to the report", header, rows)
        counts = (2, 4, 6, 8)
        runs = np.array(
            [measured(versions[1], _words(_PAIRS["ljubljana-long12, raw"], n), folder) for n in counts]
        )
    further = [np.nan, *np.diff(runs[:, 0]) / np.diff(counts)]
    print_table(
        "More visits of ljubljana-long12",
        ["visits", "seconds", "for each further visit", "peak (GB)"],
        [
            [n, *(f"{one:.2f}" for one in row)]
            for n, *row in zip(counts, runs[:, 0], further, runs[:, 2], strict=True)
        ],
    )

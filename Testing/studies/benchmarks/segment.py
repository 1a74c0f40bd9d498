"""The whole of `segment` with the network, against the last release that had the voxel classifier."""

import tempfile
from pathlib import Path

import numpy as np

from studies.benchmarks._commands import both_versions, measured
from support.studies import print_table

_CLASSIFIER = "ce45750"
_ROUNDS = 3
_SCANS = {
    "tabriz-d, 6.7 mm slices": ("clinical/tabriz-d/flair",),
    "tabriz-a with T1, 6.5 mm": ("clinical/tabriz-a/flair", "clinical/tabriz-a/t1"),
    "ljubljana-long12, raw": ("raw/ljubljana-long12/visit1-flair",),
    "ljubljana19, 1 mm": ("labelled/ljubljana19/flair",),
    "catania39 with T1, 1 mm": ("labelled/catania39-visit1/flair", "labelled/catania39-visit1/t1"),
}


def main():
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        versions, folder = both_versions(Path(scratch), _CLASSIFIER), Path(scratch, "case")
        folder.mkdir()
        for name, files in _SCANS.items():
            given = (
                f"--{flag} {{data}}/{file}.nii.gz" for flag, file in zip(("flair", "t1"), files, strict=False)
            )
            words = f"segment {' '.join(given)}"
            then, now = np.min(
                [[measured(one, words, folder) for one in versions] for _ in range(_ROUNDS)], axis=0
            )
            rows.append([name, *(f"{one:.2f}" for one in (then[0], now[0], *(now / then)[:2], now[2]))])
    header = ["scan", "classifier (s)", "network (s)", "times as long", "in processor time", "peak (GB)"]
    print_table("`segment`, from Python's start to the report", header, rows)

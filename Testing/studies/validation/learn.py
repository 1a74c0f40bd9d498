"""What `learn` regains at a hospital that the network has not seen. Only Tabriz has patients to spare."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

from LesionSuiteLib.api import main as run
from LesionSuiteLib.api import read_lesion_model
from LesionSuiteLib.automatic.lesion_model import write_lesion_model
from LesionSuiteLib.automatic.network import lesion_logits
from LesionSuiteLib.learn.method.scores import Scores
from studies.fitting import network
from studies.validation.segment import HEADER, summary
from support import data
from support.studies import print_table

# Every third patient, whatever their scores.
TAUGHT = data.ROUTINE[1::3]


def learned(folder):
    write_lesion_model(folder / "start.json", network.model("tabriz"))
    rows = [
        f"{scan},{data.labelled_path(scan, 'flair.nii.gz')},{data.labelled_path(scan, 'lesions.nii.gz')}"
        for scan in TAUGHT
    ]
    (folder / "table.csv").write_text("\n".join(["case,flair,lesions", *rows]), encoding="utf-8")
    start = time.perf_counter()
    assert (
        run(
            [
                "learn",
                folder / "table.csv",
                "--lesion-model",
                folder / "start.json",
                "-q",
                "-o",
                folder / "out",
            ]
        )
        == 0
    )
    print(f"\nThe command took {(time.perf_counter() - start) / 60:.1f} minutes.")
    return read_lesion_model(folder / "out")


def main():
    network.train_together([*network.FOLDS, "tabriz"])
    with tempfile.TemporaryDirectory() as folder:
        model = learned(Path(folder))
    others = {scan: network.examples()[scan] for scan in data.ROUTINE if scan not in TAUGHT}
    rows = {
        "without Tabriz": {
            scan: Scores.of(network.found_without(scan, "tabriz"), one.mask) for scan, one in others.items()
        },
        f"then taught {', '.join(TAUGHT)}": {
            scan: Scores.of_logits(
                lesion_logits(replace(one.scan, t1=None), model.weights), model.calibration, one.mask
            )
            for scan, one in others.items()
        },
        "in the folds": {
            scan: Scores.of(network.found_without(scan), one.mask) for scan, one in others.items()
        },
    }
    print_table(
        "The other five Tabriz patients, on FLAIR alone",
        ["", *HEADER],
        [[name, *summary(one)] for name, one in rows.items()],
    )

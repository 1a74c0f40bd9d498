"""Small simulated files of each stored format, and the values that they open with.

`python -m support.stored_files FOLDER` writes this checkout's, to be kept when it is released.
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from ClusterizeSegLib.api import read_prepared
from LesionSuiteLib.api import main, read_image, read_lesions, read_summary, write_volume
from LesionSuiteLib.batch.ledger import Ledger
from LesionSuiteLib.io.text import plain
from RimDetectLib.api import read_model, read_samples
from support import readings
from support.clusterize_scans import hills

# The result folders that hold lesions.
RESULTS = ("segment", "follow", "track", "recontour", "propagate", "parzen", "rim-detect")
_KEYS = {"segment": "XA", "recontour": "XUA", "propagate": "XA", "rim": "5"}


def opened_result(folder):
    lesions, summary = read_lesions(folder), read_summary(folder)
    return {
        "lesions": [
            [one, lesions.name(one), len(lesions.voxels[one]), *lesions.centre(one).round(2)]
            for one in lesions.ids
        ],
        "outlines": len(lesions.outlines),
        "command": summary["command"],
    }


def opened_clusters(folder):
    clusters = read_prepared(folder, read_image(folder.parent / "hills.nii.gz"))
    return {"count": clusters.count, "sums": [clusters.heights.data.sum(), clusters.labels.sum()]}


def opened_model(folder):
    model = read_model(folder)
    rows = np.linspace(-2, 3, 3 * len(model.features)).reshape(3, -1)
    return {"threshold": round(model.threshold, 6), "probabilities": np.round(model.predict(rows), 6)}


def opened_features(folder):
    samples = read_samples([folder])
    return {"rim": samples.rim, "rim_strength": samples.features["rim_strength"].round(3)}


def opened_ledger(folder):
    ledger = Ledger(folder / "ledger.jsonl", "measure")
    ledger.read()
    return {name: entry["state"] for name, entry in ledger.entries.items()}


READERS = dict.fromkeys(RESULTS, opened_result) | {
    "prepared": opened_clusters,
    "rim-logistic": opened_model,
    "rim-forest": opened_model,
    "rim-features": opened_features,
    "batch": opened_ledger,
}


def opened(release, name):
    """What one of a release's folders holds, in JSON's types."""
    return plain(READERS[name](release / name))


def _write_inputs():
    from LesionSuiteLib.core.points import Points
    from LesionSuiteLib.core.volume import bounding_box
    from LesionSuiteLib.io.markups import write_points
    from LesionSuiteLib.io.tables import write_table
    from RimDetectLib.learning.training import SCORED_MEASURES
    from RimDetectLib.method.radiomic_features import FIRST_ORDER
    from support.rims import small_patient

    patient = small_patient()
    box = bounding_box(patient.visit.lesions.labels.data == 5, 12)
    volumes = {
        "flair": readings.coarse_flair(),
        "hills": hills()[0],
        "brain": readings.block(1).brain,
        "phase": patient.echo.phase.cropped(box),
        "rims": patient.visit.lesions.labels.cropped(box),
    }
    for visit in (1, 2):
        volumes[f"scan{visit}"] = readings.block(visit).image
        volumes[f"rater{visit}"] = readings.block(visit).lesions.labels
    for name, volume in volumes.items():
        write_volume(Path(f"{name}.nii.gz"), volume)
    write_points(Path("points.mrk.json"), Points(np.array([readings.centre(1), readings.centre(2)])))
    write_points(Path("marks.mrk.json"), Points(patient.visit.lesions.centre(5)))
    random = np.random.default_rng(0)
    rows = [
        {"subject": number // 8, "rim": number % 4 == 0}
        | {name: random.normal(2 * (number % 4 == 0)) for name in (*SCORED_MEASURES, *FIRST_ORDER)}
        for number in range(32)
    ]
    write_table(Path("features.csv"), rows, list(rows[0]))
    Path("cohort.csv").write_text("case,lesions\n001,rater1.nii.gz\n002,points.mrk.json\n")


def _write_results(release):
    rim = "rim detect --phase phase.nii.gz --lesions rims.nii.gz"
    scans = "--image scan1.nii.gz --image scan2.nii.gz --aligned"
    lines = {
        "segment": "segment --flair flair.nii.gz",
        "follow": f"follow {scans} --lesions rater1.nii.gz --visit 2023-01-31 --visit 2024-01-31",
        "track": f"track rater1.nii.gz rater2.nii.gz {scans}",
        "recontour": "macc recontour --image scan1.nii.gz --lesions rater1.nii.gz",
        "propagate": "macc propagate --baseline scan1.nii.gz --lesions rater1.nii.gz --followup scan2.nii.gz"
        " --aligned --brain-mask brain.nii.gz",
        "parzen": "parzen --image scan1.nii.gz --seeds points.mrk.json --brain-mask brain.nii.gz"
        " --contrasts flair",
        "rim-detect": rim,
        "prepared": "clusterize prepare --image hills.nii.gz",
        "rim-features": f"{rim} --marks marks.mrk.json",
        "rim-logistic": "rim train --features features.csv --folds 2",
        "rim-forest": "rim train --features features.csv --folds 2 --method paper --trees 10",
        "batch": "batch cohort.csv measure",
    }
    only = {"rim-logistic": "model.json", "rim-forest": "model.json", "batch": "ledger.jsonl"}
    for name, line in lines.items():
        assert main([*line.split(), "-o", name, "--quiet"]) == 0 or name == "batch", line
        (release / name).mkdir(parents=True)
        for path in Path(name).glob(only.get(name, "*")):
            # Pages and the maps of a phase are large, and nothing reads them.
            if path.suffix != ".html" and not (name.startswith("rim") and path.stat().st_size > 50_000):
                shutil.copy(path, release / name)
    shutil.copy("hills.nii.gz", release)
    values = {name: opened(release, name) for name in READERS}
    (release / "values.json").write_text(json.dumps(values) + "\n")


def _write_scenes(folder):
    from host import start

    app = start()
    folder.mkdir()
    for name in readings.ALL_PANELS:
        panel = readings.applied(app, name)
        for key in _KEYS.get(name, ""):
            app.key(key)
        (folder / f"{name}.json").write_text(json.dumps(readings.on_screen(panel)) + "\n")
        app.save_scene(folder / f"{name}.mrb")
        app.reset()


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        _write_inputs()
        _write_results(target)
        os.chdir(target)
    _write_scenes(target / "scenes")

"""The public data sets, read in place. docs/validation.md says where each is published."""

import functools
import os
from pathlib import Path

import numpy as np
import pytest

from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.points import read_points
from support.points import points_per_slice

REPOSITORY = Path(__file__).resolve().parents[2]
# Files as each release wrote them, the earliest first. They never change.
RELEASES = FORMAT_1, FORMAT_2 = tuple(REPOSITORY / "Testing/tests/formats" / name for name in ("v1", "v2"))
DATA = Path(os.environ.get("LESIONSUITE_DATA", REPOSITORY.parent / "shared" / "data"))
RAW = DATA / "raw" / "ljubljana-long01"
LABELLED = (
    "ljubljana07",
    "ljubljana19",
    "catania14-visit1",
    "catania14-visit2",
    "catania14-visit3",
    "catania18-visit1",
    "catania39-visit1",
)
CLINICAL = ("tabriz-a", "tabriz-b")
ROUTINE = (*CLINICAL, *(f"tabriz-{letter}" for letter in "cdefgh"))
_CREDITS = {
    "ljubljana": "Lesjak et al., Neuroinformatics 2017, doi 10.1007/s12021-017-9348-7 (CC BY)",
    "catania": "Guarnera et al., Scientific Data 2025, doi 10.1038/s41597-025-05250-y (CC BY 4.0)",
    "tabriz": "Bawil, Shamsi and Bavil, arXiv 2506.07123, and Bashiri Bawil, Shamsi and Shakeri Bavil 2026,"
    " MRI_MS_Insights (both MIT)",
}
HOSPITALS = tuple(_CREDITS)

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data are absent: set LESIONSUITE_DATA")


def labelled_path(scan, name):
    return DATA / ("clinical" if scan in ROUTINE else "labelled") / scan / name


def patient_of(scan):
    return scan.split("-visit")[0]


def hospital_of(scan):
    return next(one for one in HOSPITALS if scan.startswith(one))


def patient_mean(by_scan):
    """The mean of the patients' means, from a value or a row of them for each scan."""
    patients = dict.fromkeys(map(patient_of, by_scan))
    means = [
        np.nanmean([by_scan[scan] for scan in by_scan if patient_of(scan) == one], axis=0) for one in patients
    ]
    return np.nanmean(means, axis=0)


def raw_flairs():
    """Every FLAIR with skull, by name."""
    paths = [*DATA.glob("clinical/*/flair.nii.gz"), *DATA.glob("raw/*/*flair.nii.gz")]
    return {f"{path.parent.name}/{path.name.split('.')[0]}": path for path in sorted(paths)}


@functools.lru_cache(maxsize=4)
def image(scan, contrast="flair"):
    return read_image(labelled_path(scan, f"{contrast}.nii.gz"))


@functools.lru_cache(maxsize=4)
def expert(scan):
    return read_lesions(labelled_path(scan, "lesions.nii.gz"), image(scan))


def seeds(scan):
    """The published sets have no points; where none were stored beside them, they are simulated."""
    path = labelled_path(scan, "seeds.mrk.json")
    return read_points(path, image(scan)) if path.exists() else points_per_slice(expert(scan).mask)


def provenance(scans, command, extra=""):
    """What a model that is fitted on these scans says of itself."""
    patients = len(set(map(patient_of, scans)))
    sources = dict.fromkeys(_CREDITS[hospital_of(scan)] for scan in scans)
    return {
        "fitted_on": f"{len(scans)} public scans of {patients} people with multiple sclerosis{extra}.",
        "credit": f"Training scans and their experts' outlines: {'; '.join(sources)}.",
        "command": command,
    }

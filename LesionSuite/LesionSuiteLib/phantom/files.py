"""The simulated patient as files."""

from pathlib import Path

import numpy as np

from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.markups import write_points
from LesionSuiteLib.io.segmentation import compact_labels
from LesionSuiteLib.phantom.anatomy import HeadModel
from LesionSuiteLib.phantom.atlas_head import ATLAS_HEAD
from LesionSuiteLib.phantom.gradient_echo import write_gradient_echo
from LesionSuiteLib.phantom.patient import simulated_visit
from LesionSuiteLib.phantom.raters import simulated_points, simulated_rater


def write_patient(folder: Path, head: HeadModel = ATLAS_HEAD) -> None:
    """`visit1` and `visit2`: scans, true lesions and brain, and a simulated rater's mask and points."""
    for number in (1, 2):
        visit, place = simulated_visit(number, head=head), folder / f"visit{number}"
        place.mkdir(parents=True)
        for name, image in visit.images.items():
            write_volume(place / f"{name}.nii.gz", image.like(np.round(image.data).astype(np.int16)))
        write_volume(place / "lesions.nii.gz", compact_labels(visit.lesions))
        write_volume(place / "brain.nii.gz", visit.brain)
        write_volume(place / "rater.nii.gz", simulated_rater(visit.lesions, seed=number).mask)
        write_points(place / "seeds.mrk.json", simulated_points(visit.lesions, seed=number))
    write_gradient_echo(folder / "visit1", head)

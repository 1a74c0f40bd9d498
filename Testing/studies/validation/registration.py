"""Registration of two raw FLAIRs, against the transforms published with them."""

import numpy as np

from LesionSuiteLib.anatomy.registration import register
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.transforms import read_transform
from support.data import RAW
from support.studies import print_table


def correlations(models):
    """Of the two FLAIRs inside the published brain mask, on its grid, for each way of aligning them."""
    first, second = (read_image(RAW / f"visit{n}-flair.nii.gz") for n in (1, 2))
    supplied, to_common = (read_transform(RAW / f"visit{n}-flair-to-common.txt") for n in (1, 2))
    brain = read_lesions(RAW / "common-brain.nii.gz").mask
    fixed = resample(second.moved(to_common), brain).data[brain.data]
    matrices = {"none": to_common, "published transforms": supplied}
    matrices |= {model: to_common @ register(second, first, model=model).moving_to_fixed for model in models}
    return {
        name: float(np.corrcoef(fixed, resample(first.moved(matrix), brain).data[brain.data])[0, 1])
        for name, matrix in matrices.items()
    }


def main():
    rows = list(correlations(("rigid", "affine")).items())
    print_table("ljubljana-long01: the two FLAIRs inside the brain.", ["alignment", "correlation"], rows)

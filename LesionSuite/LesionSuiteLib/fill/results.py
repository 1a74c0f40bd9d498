"""The result of `fill`."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from LesionSuiteLib.anatomy.checks import check_fit, check_t1
from LesionSuiteLib.anatomy.registration import register
from LesionSuiteLib.anatomy.survey import Anatomy, anatomy_of
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_on
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.result import Result, lesion_rows, lesion_totals
from LesionSuiteLib.core.viewing import Layer, View, Viewer
from LesionSuiteLib.core.volume import Image, Volume
from LesionSuiteLib.fill.method import fill_lesions
from LesionSuiteLib.report.answer import counted, millilitres, sentence
from LesionSuiteLib.report.brain_only import shown_brain
from LesionSuiteLib.report.colours import ORANGE

FILLED_FILE = "filled.nii.gz"


@checked
def fill(t1: Image, lesions: Lesions, *, flair: Image | None = None) -> Image:
    """Paint a T1's lesions as normal white matter, as the `fill` command does.

    Parameters
    ----------
    t1 : Volume
        The scan, with or without the skull.
    lesions : Lesions
        On any grid.
    flair : Volume, optional
        The scan that the lesions were drawn on. It is registered to the T1, and takes them along.

    Returns
    -------
    Volume
        On the T1's grid and in its data type. Voxels over 1.5 mm from a lesion are unchanged.

    Raises
    ------
    InputError
        If the scan is blank, the lesions miss it, or they leave too little white matter.

    References
    ----------
    Battaglini M, Jenkinson M, De Stefano N. Human Brain Mapping 2012;33:2062-2071. doi:10.1002/hbm.21344
    """
    return _fill_scan(t1, lesions, flair).filled


class _Filling(NamedTuple):
    filled: Volume
    lesions: Lesions
    anatomy: Anatomy
    volume_mm3: float


def _fill_scan(t1: Volume, lesions: Lesions, flair: Image | None) -> _Filling:
    scan = finite_image(t1)
    if flair is not None:
        lesions = Lesions(lesions.labels.moved(register(scan, flair).moving_to_fixed), names=lesions.names)
    lesions, anatomy = lesions_on(lesions, scan), anatomy_of(scan)
    check_fit(anatomy)
    check_t1(anatomy)
    values, changed = (resample(one, t1).data for one in fill_lesions(anatomy, lesions.mask))
    data = t1.data.copy()
    if data.dtype.kind in "iu":
        values = np.clip(np.rint(values), np.iinfo(data.dtype).min, np.iinfo(data.dtype).max)
    data[changed] = values[changed]
    return _Filling(t1.like(data), lesions, anatomy, np.count_nonzero(changed) * t1.voxel_mm3)


def fill_result(
    t1: Volume, lesions: Lesions, flair: Image | None, write: Callable[[Path, Volume], None]
) -> Result:
    """`write` saves the filled scan."""
    filled, lesions, anatomy, volume_mm3 = _fill_scan(t1, lesions, flair)
    scan, layers = anatomy.scan, [Layer("Lesions", lesions, ORANGE)]
    return Result(
        title="Lesion filling",
        answer=sentence(
            f"{counted(len(lesions), 'lesion')} filled: {millilitres(volume_mm3)}, with their edges"
        ),
        lesions=lesions,
        rows=lesion_rows(lesions),
        totals=lesion_totals(lesions) | {"filled_volume_mm3": volume_mm3},
        viewer=Viewer(
            views=[
                View("Original", scan, layers),
                View("Filled", filled.like(np.nan_to_num(filled.data.astype(np.float32))), layers),
            ],
            grid=scan,
            main=1,
            visits=True,
            brain=shown_brain(anatomy),
        ),
        files={FILLED_FILE: lambda path: write(path, filled)},
    )

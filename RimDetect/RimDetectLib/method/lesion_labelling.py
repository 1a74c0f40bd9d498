"""The brain and its lesions in phase space: given, or found on FLAIR and T1."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from LesionSuiteLib.anatomy.survey import brain_mask
from LesionSuiteLib.automatic.lesion_centres import centre_counts, split_lesions
from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.automatic.segmentation import (
    Prepared,
    find_automatically,
    prepare_pair,
    white_matter_around,
)
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image, MaskImage
from RimDetectLib.method.coregistration import Alignment, Scans, onto_grid
from RimDetectLib.parameters import ScanParameters

# Outlines this much coarser than the phase lose about a quarter of the rims that finer ones find.
_COARSE_MM = 2.0


@dataclass(frozen=True, eq=False)
class Labelling:
    """`lesions` lie on the grid of the results; `white_matter`, which only the paper's method needs, on any.

    `coarseness` is by how much the lesions' own voxels exceed the grid's along each of its axes, in mm.
    The paper's method has its own count of each lesion's `centres`.
    """

    lesions: Lesions
    white_matter: MaskImage | None
    notes: tuple[str, ...]
    coarseness: tuple[float, ...]
    centres: Mapping[int, int] | None = None
    lesion_model: str | None = None


def find_labelling(
    scans: Scans,
    given: Lesions | MaskImage | None,
    alignment: Alignment,
    parameters: ScanParameters,
    model: LesionModel | None = None,
) -> Labelling:
    """The lesions on the grid of the results, in display order.

    `Lesions` keep their labels; a binary mask gives its connected parts, or on request their centres'
    pieces; without either, lesions are segmented on the FLAIR's own grid.
    """
    flair, t1, grid = alignment.scan("flair"), alignment.scan("t1"), scans.grid.as_slices()
    white: MaskImage | None = None
    notes: tuple[str, ...] = ()
    identity = None
    if given is None:
        if flair is None:
            raise InputError("lesions, or a FLAIR to find them on, are needed. Give --lesions or --flair.")
        ready = _prepare_scans(flair, t1, alignment)
        found = find_automatically(ready, method=parameters.method, model=model)
        lesions, identity = _counted(found.mask, found.probability, parameters), found.model_identity
        white, notes = (
            white_matter_around(ready, found.mask) if parameters.method == "paper" else None,
            found.notes,
        )
    else:
        lesions = given if isinstance(given, Lesions) else _counted(given, None, parameters)
        lesions = replace(lesions, labels=alignment.mask(lesions.labels, parameters.mask_space))
        if parameters.method == "paper" and flair is not None:
            white = white_matter_around(
                _prepare_scans(flair, t1, alignment), resample(lesions.mask, flair, "nearest")
            )
    steps = np.linalg.solve(grid.index_to_world, lesions.labels.index_to_world)[:3, :3]
    coarseness = (np.sqrt(np.maximum((steps**2).max(axis=1) - 1, 0)) * grid.spacing).round(1)
    if coarseness.max() > _COARSE_MM:
        thickness = lesions.labels.spacing.max()
        notes += (
            f"The lesions were outlined on {thickness:.1f} mm slices, so small rims are more often missed.",
        )
    centres = None
    if parameters.method == "paper":
        # Whatever was not given with its labels has been divided among those centres already.
        pieces = split_lesions(lesions.mask, method="paper")[0] if isinstance(given, Lesions) else lesions
        centres = centre_counts(lesions, pieces)
    return Labelling(onto_grid(lesions, grid), white, notes, tuple(coarseness.tolist()), centres, identity)


def find_brain(scans: Scans, alignment: Alignment, parameters: ScanParameters) -> MaskImage:
    """On the same grid."""
    brain = resample(_brain(scans, alignment, parameters), scans.grid.as_slices(), "nearest")
    if not brain.data.any():
        raise InputError("the brain lies outside the phase image. Check that the scans are of one patient.")
    return brain


def _counted(mask: MaskImage, probability: Image | None, parameters: ScanParameters) -> Lesions:
    if parameters.divide or parameters.method == "paper":
        return split_lesions(mask, probability, method=parameters.method)[0]
    return Lesions.from_mask(mask)


def _brain(scans: Scans, alignment: Alignment, parameters: ScanParameters) -> MaskImage:
    if scans.brain is not None:
        given = alignment.mask(scans.brain, parameters.mask_space)
        return brain_mask(given, given)
    if alignment.survey is not None:
        return alignment.survey.find().brain
    # With phase alone the whole grid is taken, and `make_maps` then drops blank and noisy voxels.
    return scans.grid.like(np.ones(scans.grid.shape, bool))


def _prepare_scans(flair: Image, t1: Image | None, alignment: Alignment) -> Prepared:
    assert alignment.survey is not None
    return prepare_pair(flair, t1, aligned=True, anatomy=alignment.survey.find())

"""Finding lesions on FLAIR, with or without a T1."""

from dataclasses import dataclass

import numpy as np

from LesionSuiteLib.anatomy.bias import correct_bias
from LesionSuiteLib.anatomy.brain import brain_mask
from LesionSuiteLib.anatomy.registration import register
from LesionSuiteLib.automatic.lesion_models import LesionModel, shipped_model
from LesionSuiteLib.automatic.white_matter import white_matter_of
from LesionSuiteLib.automatic.working_grid import FLUID_SHARE, Head, from_zero, shrunk
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.errors import notify
from LesionSuiteLib.core.intensity import finite_image, without_offset
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image, MaskImage, Volume

_IMPLAUSIBLE_ML = 150


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Lesions, their probability and the white matter, all on the FLAIR's grid.

    `notes` say what the model was fitted on, and `threshold` is the probability at a lesion's edge.
    """

    mask: MaskImage
    probability: Image
    white_matter: MaskImage
    notes: tuple[str, ...]
    threshold: float


@checked
def prepare_scans(
    flair: Image, t1: Image | None, brain: MaskImage | None = None, *, aligned: bool = False
) -> tuple[Image, Image | None, MaskImage]:
    """From scans as acquired: the bias-corrected FLAIR and T1 and the brain mask, on the FLAIR's grid."""
    flair, t1 = without_offset(finite_image(flair)), None if t1 is None else without_offset(finite_image(t1))
    brain = brain_mask(flair, brain)
    if t1 is not None:
        t1 = t1 if aligned else t1.moved(register(flair, t1).moving_to_fixed)
        t1 = correct_bias(from_zero(resample(t1, flair), brain), brain)
    return correct_bias(from_zero(flair, brain), brain), t1, brain


@checked
def segment_lesions(
    flair: Image,
    t1: Image | None,
    brain: MaskImage,
    *,
    method: str = "default",
    threshold: float | None = None,
) -> Segmentation:
    """Find white-matter lesions on aligned, bias-corrected scans of any voxel size.

    The `method` "paper" is MIMoSA with the TAPAS threshold. `threshold` replaces the method's own
    probability at a lesion's edge.
    """
    model = shipped_model(method)
    progress.report("Finding lesions")
    head = Head.of(flair, t1, brain)
    _check_contrast(head)
    mask, probability, threshold = apply_model(model, head, flair, threshold)
    if (load := np.count_nonzero(mask.data) * mask.voxel_mm3 / 1000) > _IMPLAUSIBLE_ML:
        notify(f"{load:.0f} mL of lesion is seldom real. Check the overlay, and that the scan is a FLAIR.")
    progress.report("Finding white matter")
    notes = (
        f"Lesions were found automatically on {'FLAIR alone' if head.t1 is None else 'FLAIR and T1'},"
        f" by a model fitted on {model.provenance['fitted_on']} Check the outlines before using them.",
        model.provenance["credit"],
    )
    return Segmentation(mask, probability, white_matter_of(head, mask), notes, threshold)


def _check_contrast(head: Head) -> None:
    """Give a notice where the FLAIR looks like a T1 (white matter bright) or a T2 (no dark ventricles)."""
    flair, depth = shrunk(head.flair, 2), head.depth
    tissue = flair > FLUID_SHARE * np.median(flair[depth > 0])
    outer, inner, deep = tissue & (depth > 2) & (depth <= 12), tissue & (depth > 16), depth > 22
    # A thin slab may well miss the ventricles. These voxels hold 8 mm³.
    if not outer.any() or 8 * min(deep.sum(), inner.sum()) < 150_000:
        return
    if np.mean(~tissue[deep]) < 0.015:
        notify("the FLAIR shows no dark ventricles. If it is a T2 or PD scan, the lesions are wrong.")
    elif np.mean(flair[outer] < np.median(flair[inner])) > 0.72:
        notify("the FLAIR's white matter is brighter than its cortex. If it is a T1, the lesions are wrong.")


def apply_model(
    model: LesionModel, head: Head, grid: Volume, threshold: float | None = None
) -> tuple[MaskImage, Image, float]:
    """The mask and the probability map on `grid`, and the threshold that was used."""
    values, own = model.probability(head)
    probability = resample(head.brain.like(values * head.brain.data), grid)
    threshold = own if threshold is None else threshold
    return model.mask(probability, threshold), probability, threshold

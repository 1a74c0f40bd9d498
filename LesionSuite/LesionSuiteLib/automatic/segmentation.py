"""Finding lesions on FLAIR, with or without a T1."""

from dataclasses import dataclass

import numpy as np

from LesionSuiteLib.anatomy.checks import check_anatomy, check_contrasts
from LesionSuiteLib.anatomy.registration import register
from LesionSuiteLib.anatomy.survey import Anatomy, anatomy_of, brain_mask
from LesionSuiteLib.automatic.lesion_models import LesionModel, shipped_model
from LesionSuiteLib.automatic.white_matter import white_matter_of
from LesionSuiteLib.automatic.working_grid import Head, check_size, from_zero
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.errors import notify
from LesionSuiteLib.core.intensity import finite_image, without_offset
from LesionSuiteLib.core.parameters import check_method
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.volume import Image, MaskImage, Volume, bounding_box, marked

# More lesion than this is seldom seen in multiple sclerosis.
_IMPLAUSIBLE_ML = 150


@dataclass(frozen=True, eq=False)
class Segmentation:
    """What `segment_lesions` found, on the FLAIR's grid.

    Attributes
    ----------
    mask, white_matter
        The lesions, and the white matter that includes them.
    probability
        Each voxel's probability of lesion, from 0 to 1.
    notes
        What the model was fitted on, for a report.
    threshold
        The probability at a lesion's edge.
    """

    mask: MaskImage
    probability: Image
    white_matter: MaskImage
    notes: tuple[str, ...]
    threshold: float


@dataclass(frozen=True, eq=False)
class Prepared:
    """The scans without shading, on the FLAIR's grid, and the FLAIR's anatomy."""

    flair: Image
    t1: Image | None
    anatomy: Anatomy


def prepared(
    flair: Image,
    t1: Image | None,
    brain: MaskImage | None = None,
    *,
    aligned: bool = False,
    anatomy: Anatomy | None = None,
) -> Prepared:
    scan = finite_image(flair)
    flair, second = without_offset(scan), None
    with meanwhile(lambda: None if t1 is None else _on_flair(t1, flair, aligned)) as registered:
        anatomy = anatomy or anatomy_of(scan, brain)
        check_anatomy(anatomy)
        brain = resample(anatomy.brain, flair)
        even = anatomy.without_shading(from_zero(flair, brain))
        t1 = registered()
    if t1 is not None and np.mean(t1.data[brain.data] != 0) > 0.5:
        second = anatomy.for_scan(t1)
        t1 = second.without_shading(from_zero(t1, brain))
    check_contrasts(anatomy, second)
    return Prepared(even, t1, anatomy)


def _on_flair(t1: Image, flair: Image, aligned: bool) -> Image:
    t1 = without_offset(finite_image(t1))
    return resample(t1 if aligned else t1.moved(register(flair, t1).moving_to_fixed), flair)


@checked
def prepare_scans(
    flair: Image, t1: Image | None, brain: MaskImage | None = None, *, aligned: bool = False
) -> tuple[Image, Image | None, MaskImage]:
    """Make scans as acquired ready for `segment_lesions`.

    Parameters
    ----------
    flair, t1
        Scans of one visit, with or without the skull, each on its own grid. The T1 may be None.
    brain
        A mask that takes the place of the automatic one.
    aligned
        The T1 already lies where the FLAIR does, and is not registered.

    Returns
    -------
    The FLAIR and the T1 without their shading, and the brain, all on the FLAIR's grid.

    Raises
    ------
    InputError
        If a scan is blank, or the mask is empty or misses the FLAIR. Doubts about the anatomy or the
        contrasts come as a `Notice`.
    """
    scans = prepared(flair, t1, brain, aligned=aligned)
    return scans.flair, scans.t1, brain_mask(flair, scans.anatomy.brain)


@checked
def segment_lesions(
    flair: Image,
    t1: Image | None,
    brain: MaskImage,
    *,
    method: str = "default",
    threshold: float | None = None,
) -> Segmentation:
    """Find white-matter lesions without a rater.

    Parameters
    ----------
    flair, t1, brain
        As `prepare_scans` gives them: aligned and without shading, in voxels of any size.
    method
        "default", or "paper" for MIMoSA with the TAPAS threshold.
    threshold
        The probability at a lesion's edge, between 0 and 1, in place of the method's own.

    Returns
    -------
    A `Segmentation`.

    Raises
    ------
    InputError
        If a scan is blank inside the brain, or the brain holds under 20 mL or spans over 400 mm.

    References
    ----------
    Valcarcel et al., J Neuroimaging 2018 (MIMoSA), and NeuroImage: Clinical 2020 (TAPAS).
    """
    check_method(method)
    inside = resample(brain.like(marked(brain.data)), flair, "nearest")
    check_size(inside.cropped(bounding_box(inside.data)))
    anatomy = anatomy_of(flair, inside)
    check_contrasts(anatomy, None)
    return segmented(Prepared(flair, t1, anatomy), method=method, threshold=threshold)


def segmented(scans: Prepared, *, method: str = "default", threshold: float | None = None) -> Segmentation:
    model = shipped_model(method)
    progress.report("Finding lesions")
    head = Head.of(scans.flair, scans.t1, scans.anatomy)
    mask, probability, threshold = apply_model(model, head, scans.flair, threshold)
    if (load := np.count_nonzero(mask.data) * mask.voxel_mm3 / 1000) > _IMPLAUSIBLE_ML:
        notify(f"{load:.0f} mL of lesion is seldom real. Check the overlay, and that the scan is a FLAIR.")
    progress.report("Finding white matter")
    notes = (
        f"Lesions were found automatically on {'FLAIR alone' if head.t1 is None else 'FLAIR and T1'},"
        f" by a model fitted on {model.provenance['fitted_on']} Check the outlines before using them.",
        model.provenance["credit"],
    )
    return Segmentation(mask, probability, white_matter_of(head, mask), notes, threshold)


def apply_model(
    model: LesionModel, head: Head, grid: Volume, threshold: float | None = None
) -> tuple[MaskImage, Image, float]:
    """The mask and the probability map on `grid`, and the threshold that was used."""
    values, own = model.probability(head)
    probability = resample(head.brain.like(values * head.brain.data), grid)
    threshold = own if threshold is None else threshold
    return model.mask(probability, threshold), probability, threshold

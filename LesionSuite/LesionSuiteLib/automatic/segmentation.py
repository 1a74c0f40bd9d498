"""Finding lesions on FLAIR, with or without a T1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from LesionSuiteLib.anatomy.checks import check_anatomy, check_contrasts
from LesionSuiteLib.anatomy.survey import Anatomy, anatomy_of, brain_mask
from LesionSuiteLib.anatomy.t1_signal import T1Signal, align_t1, fit_t1, map_t1_signal
from LesionSuiteLib.automatic.findings import EXTENSIVE_DISEASE, T1_COVERAGE
from LesionSuiteLib.automatic.lesion_model import LesionModel, shipped_model
from LesionSuiteLib.automatic.network import lesion_logits
from LesionSuiteLib.automatic.network_scan import NetworkScan
from LesionSuiteLib.automatic.paper_model import shipped_paper_model
from LesionSuiteLib.automatic.white_matter import white_matter_of
from LesionSuiteLib.automatic.working_grid import Head, check_size, from_zero
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Indices
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.intensity import finite_image, without_offset
from LesionSuiteLib.core.parameters import check_method
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.volume import Image, MaskImage, Volume, bounding_box, marked

# More lesion than this is seldom seen in multiple sclerosis.
_UNUSUAL_ML = 150
# A T1 that covers less than this share of the brain is left out.
_LEAST_T1_COVER = 0.85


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
    """The scans without shading, on the FLAIR's grid, and the anatomy as each shows it."""

    flair: Image
    t1: Image | None
    anatomy: Anatomy
    t1_anatomy: Anatomy | None = None

    @cached_property
    def t1_signal(self) -> T1Signal | None:
        return None if self.t1 is None else map_t1_signal(self.anatomy, self.t1_anatomy)


@dataclass(frozen=True, eq=False)
class AutomaticLesions:
    """As `Segmentation`. The paper's method has no `model`."""

    mask: MaskImage
    probability: Image
    notes: tuple[str, ...]
    threshold: float
    model: LesionModel | None

    @property
    def model_identity(self) -> str | None:
        return None if self.model is None else self.model.identity

    def chance_of(self, voxels: Indices) -> float:
        """The probability that these voxels are a lesion; by the paper's method, their highest one."""
        peak = float(self.probability.data[tuple(voxels.T)].max())
        return peak if self.model is None else float(self.model.calibration.lesion_chance(peak))


@dataclass(frozen=True, eq=False)
class _PreparedFlair(Volume):
    """It brings its anatomy along, since one that was found anew without the skull would differ."""

    anatomy: Anatomy


def prepare_pair(
    flair: Image,
    t1: Image | None,
    brain: MaskImage | None = None,
    *,
    aligned: bool = False,
    anatomy: Anatomy | None = None,
) -> Prepared:
    scan = finite_image(flair)
    flair, second = without_offset(scan), None
    with meanwhile(lambda: None if t1 is None else align_t1(t1, flair, aligned=aligned)) as registered:
        anatomy = anatomy or anatomy_of(scan, brain)
        check_anatomy(anatomy)
        brain = resample(anatomy.brain, flair)
        even = anatomy.without_shading(from_zero(flair, brain))
        t1 = registered()
    if t1 is not None and (second := fit_t1(anatomy, t1)):
        t1 = second.without_shading(from_zero(t1, brain))
    check_contrasts(anatomy, second)
    return Prepared(even, t1, anatomy, second)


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
    scans = prepare_pair(flair, t1, brain, aligned=aligned)
    even = _PreparedFlair(scans.flair.data, scans.flair.index_to_world, scans.anatomy)
    return even, scans.t1, brain_mask(flair, scans.anatomy.brain)


@checked
def segment_lesions(
    flair: Image,
    t1: Image | None,
    brain: MaskImage,
    *,
    method: str = "default",
    threshold: float | None = None,
    lesion_model: LesionModel | None = None,
) -> Segmentation:
    """Find white-matter lesions without a rater.

    Parameters
    ----------
    flair, t1, brain
        As `prepare_scans` gives them: aligned and without shading, in voxels of any size.
    method
        "default" for the lesion network, or "paper" for MIMoSA with the TAPAS threshold.
    threshold
        The probability at a lesion's edge, between 0 and 1, in place of the method's own.
    lesion_model
        From `read_lesion_model`, in place of the shipped network.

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
    anatomy = flair.anatomy if isinstance(flair, _PreparedFlair) else None
    if anatomy is None or not np.array_equal(resample(anatomy.brain, flair).data, inside.data):
        anatomy = anatomy_of(flair, inside)
        check_contrasts(anatomy, None)
    scans = Prepared(flair, None if t1 is None else resample(finite_image(t1), flair), anatomy)
    found = find_automatically(scans, method=method, threshold=threshold, model=lesion_model)
    progress.report("Finding white matter")
    white = white_matter_around(scans, found.mask)
    return Segmentation(found.mask, found.probability, white, found.notes, found.threshold)


def check_model_fits(method: str, model: object) -> None:
    if method == "paper" and model is not None:
        raise InputError(
            "the paper's method has its own model. Give either --lesion-model or --method paper."
        )


def find_automatically(
    scans: Prepared,
    *,
    method: str = "default",
    threshold: float | None = None,
    model: LesionModel | None = None,
) -> AutomaticLesions:
    check_model_fits(method, model)
    progress.report("Finding lesions")
    flair, t1 = finite_image(scans.flair), covering_t1(scans)
    if method == "paper":
        provenance = shipped_paper_model().provenance
        coarse, own = shipped_paper_model().probability(Head.of(flair, t1, scans.anatomy))
        probability, threshold = resample(coarse, flair), threshold or own
        mask = probability.like(probability.data >= threshold)
    else:
        model = model or shipped_model()
        logits = lesion_logits(NetworkScan.of(flair, t1, scans.anatomy), model.weights)
        provenance, threshold = model.provenance, threshold or model.calibration.threshold
        probability = model.calibration.probability(logits, flair)
        mask = model.calibration.lesion_mask(probability, threshold)
    if (load := np.count_nonzero(mask.data) * mask.voxel_mm3 / 1000) > _UNUSUAL_ML:
        EXTENSIVE_DISEASE.notify(load=load)
    notes = (
        f"Lesions were found automatically on {'FLAIR alone' if t1 is None else 'FLAIR and T1'},"
        f" by a model fitted on {provenance['fitted_on']} Check the outlines before using them.",
        provenance["credit"],
    )
    return AutomaticLesions(mask, probability, notes, threshold, model)


def white_matter_around(scans: Prepared, lesions: MaskImage) -> MaskImage:
    """The white matter with these lesions in it, on their grid."""
    return white_matter_of(Head.of(scans.flair, covering_t1(scans), scans.anatomy), lesions)


def covering_t1(scans: Prepared) -> Image | None:
    """The T1, unless it misses much of the brain."""
    if scans.t1 is None:
        return None
    covered = np.mean(scans.t1.slices_view("axial").data[scans.anatomy.brain.data] != 0)
    # A blank one is refused later on, by that name.
    if 0 < covered < _LEAST_T1_COVER:
        T1_COVERAGE.notify(covered=covered)
        return None
    return scans.t1

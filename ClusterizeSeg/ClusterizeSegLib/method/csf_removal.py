"""Finding CSF on a second scan in which it is dark, such as a T1 or a FLAIR."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ClusterizeSegLib.findings import CSF_IMAGE_SHORT
from ClusterizeSegLib.method.normalisation import FULL_SCALE, scaled
from ClusterizeSegLib.method.tissue_levels import BRIGHTEST_CORTEX, find_anatomy
from LesionSuiteLib.anatomy.registration import register
from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.resample import covered_by, resample
from LesionSuiteLib.core.volume import Image, MaskImage

# Judgement: give notice if the CSF image misses more than this share of the head.
_MOST_MISSED = 0.05
# Judgement: brain below this percentile of the CSF image is surely CSF, and shows if CSF is bright.
_SURE_CSF_PERCENTILE = 2
# Judgement: bins of the histogram for Otsu's threshold, which make steps of 0.5%.
_OTSU_BINS = 200
# Judgement: a factor on the margin, without which 1 mm would add nothing to pixels of 1.02 mm.
_MARGIN_ALLOWANCE = 1.1


@dataclass(frozen=True, eq=False)
class CsfGuide:
    """A second scan that shows where CSF is, as `csf_guide` returns it for `find_clusters`.

    Attributes
    ----------
    percent : Image
        The second scan on the image's grid, in percent of its intensity range. It is infinite where
        that scan does not reach, so that nothing there is taken for CSF.
    suggested : float
        Otsu's threshold for CSF, in the same percent.
    survey : Survey or None
        The image's anatomy, by which it was suggested. Private.
    """

    percent: Image
    suggested: float
    survey: Survey | None = None

    def threshold(self, chosen: float | None) -> float:
        """The chosen threshold, or else the suggested one."""
        return self.suggested if chosen is None else chosen

    def mask(self, threshold: float | None = None) -> MaskImage:
        """Mark the voxels that a threshold takes for CSF.

        Parameters
        ----------
        threshold : float, optional
            In percent of the second scan's intensity range. None takes `suggested`.

        Returns
        -------
        MaskImage
            On the image's grid, true where the second scan is darker: CSF, and with it bone and air.
        """
        return self.percent.like(self.percent.data < self.threshold(threshold))


@checked
def csf_guide(
    image: Image, csf_image: Image, *, aligned: bool = False, brain: MaskImage | None = None
) -> CsfGuide:
    """Align a scan in which CSF is dark with the image, and suggest a threshold for CSF.

    Poor registration, or a CSF image that misses part of the head, gives a `Notice`.

    Parameters
    ----------
    image : Image
        The scan whose clusters are to be found, usually a T2.
    csf_image : Image
        A FLAIR or T1 of the same patient, on any grid.
    aligned : bool, optional
        True if the two are aligned already. Otherwise they are registered rigidly.
    brain : MaskImage, optional
        The brain, on any grid, in place of the automatic mask.

    Returns
    -------
    CsfGuide
        For the `csf` of `find_clusters`.

    Raises
    ------
    InputError
        If either scan is blank, or they do not overlap.

    References
    ----------
    Clas P, Groeschel S, Wilke M. A semi-automatic algorithm for determining the demyelination load in
    metachromatic leukodystrophy. Academic Radiology 2012;19:26-34. doi:10.1016/j.acra.2011.09.008
    """
    survey = Survey(image, brain)
    image, other = finite_image(image), finite_image(csf_image).as_slices()
    if np.ptp(other.data) == 0:
        raise InputError("the CSF image is blank. Give a T1 or FLAIR of the same patient.")
    if np.ptp(image.data) == 0:
        raise InputError("the image is blank, and has no CSF to remove.")
    if not aligned:
        other = other.moved(register(image, other).moving_to_fixed)
    percent = resample(scaled(other, robust=True), image).data * np.float32(100 / FULL_SCALE)
    covered = covered_by(other, image)
    if not covered.any():
        raise InputError("the CSF image does not overlap the image. Let it be registered, or choose another.")
    missed = float((~covered[image.data > image.data.mean()]).mean())
    if missed > _MOST_MISSED:
        CSF_IMAGE_SHORT.notify(percent=100 * missed)
    suggested = _suggestion(image, survey, percent, covered)
    return CsfGuide(image.like(np.where(covered, percent, np.float32(np.inf))), suggested, survey)


def _suggestion(image: Image, survey: Survey, percent: Intensities, covered: Mask) -> float:
    """Otsu's threshold among what could be CSF or lesion: brain that is bright on the image and dark here.

    Over the whole scan it would separate air from tissue, and often miss the ventricles or take lesions.
    """
    with collect_notices():
        anatomy = find_anatomy(survey)
    inside = covered if anatomy is None else covered & resample(anatomy.brain, image).data
    threshold = None
    if inside.any():
        even = image if anatomy is None else anatomy.without_shading(image)
        own, other = even.data[inside], percent[inside]
        usual = np.median(own)
        if np.median(own[other <= np.percentile(other, _SURE_CSF_PERCENTILE)]) > usual:
            threshold = _otsu(other[(own > BRIGHTEST_CORTEX * usual) & (other < np.median(other))])
    # CSF is dark on the image as well, or there is none to be found.
    threshold = _otsu(percent[covered]) if threshold is None else threshold
    if threshold is None:
        raise InputError("the CSF image is blank where it overlaps the image. Check that both show one head.")
    return threshold


def _otsu(percent: Intensities) -> float | None:
    from skimage.filters import threshold_otsu

    counts, edges = np.histogram(percent, _OTSU_BINS, (0, 100))
    return float(threshold_otsu(hist=(counts, edges[1:]))) if np.count_nonzero(counts) > 1 else None


def widened(mask: Mask, margin_mm: float, pixel_mm: Array) -> Mask:
    """A mask, whose last two axes are a slice's, with the pixels within a margin added."""
    limit = _MARGIN_ALLOWANCE * margin_mm
    rows, columns = (np.arange(-(limit // step), limit // step + 1) * step for step in pixel_mm)
    disc = np.hypot(rows[:, None], columns) <= limit
    return np.asarray(ndimage.binary_dilation(mask, disc.reshape((1,) * (mask.ndim - 2) + disc.shape)))

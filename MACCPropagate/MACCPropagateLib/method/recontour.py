"""Re-contouring a set of lesions, and putting the ROIs together again."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.intensity import check_bright, finite_image, without_spikes
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_on
from LesionSuiteLib.core.outlines import (
    Outline,
    Region,
    outlines_of,
    pixels_inside,
    plane_of,
    region_from_mask,
)
from LesionSuiteLib.core.placement import check_placement
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image
from MACCPropagateLib.findings import ROIS_FAILED
from MACCPropagateLib.method.contour_fit import Fit
from MACCPropagateLib.method.half_contrast import fit_by_half_contrast, ladders
from MACCPropagateLib.method.least_area_change import fit_by_least_change
from MACCPropagateLib.method.rois import Roi, find_rois
from MACCPropagateLib.parameters import RecontourParameters

# In the place of a failure mode: ROIs stay as given, until a reader sets a level.
KEPT = "kept"
# With more than this share of the outlined area in failed ROIs, they are not just a few faint ones.
_MOST_FAILED = 0.2


@dataclass(frozen=True, eq=False)
class Contouring:
    """Lesions redrawn as iso-contours of a scan, as `recontour` returns them.

    An ROI is one outline of one lesion in one slice. It fails if no contour of it is acceptable.

    Attributes
    ----------
    lesions : Lesions
        The redrawn lesions on the scan's grid, with sub-pixel outlines, under the given labels.
    flags : list of Outline
        A rectangle in RAS mm around each failed ROI, if `on_failure` is "rectangle".
    image : Image
        The scan.
    plane : str
        The plane of the slices: "axial", "coronal" or "sagittal".
    given : Lesions
        The lesions before they were redrawn, on the scan's grid.
    fits : tuple of Fit
        Each ROI's contours and chosen level. Private.
    on_failure : str
        What a failed ROI leaves: "original", "rectangle" or "none".
    survey : Survey
        The scan's anatomy. Private.
    """

    image: Image
    plane: str
    given: Lesions
    fits: tuple[Fit, ...]
    on_failure: str
    survey: Survey | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "survey", self.survey or Survey(self.image))

    @cached_property
    def stack(self) -> Image:
        """The grid that ROIs count their slices, rows and columns in."""
        return self.image.as_slices(self.plane)

    def with_fits(self, changed: dict[int, Fit]) -> "Contouring":
        """A copy in which the fits at these indices are replaced."""
        return replace(self, fits=tuple(changed.get(number, fit) for number, fit in enumerate(self.fits)))

    def region(self, fit: Fit) -> Region | None:
        """The area that an ROI adds to the lesions, if any. A failure's rectangle adds none."""
        if fit.status == "failed" and self.on_failure in ("original", KEPT):
            return fit.roi.region
        return None if fit.rejected else fit.contour

    def status(self, fit: Fit) -> str:
        return KEPT if fit.status == "failed" and self.on_failure == KEPT else fit.status

    def outlines(self, region: Region | None, roi: Roi) -> list[Outline]:
        """A region in an ROI's slice, as rings in the world."""
        return [] if region is None else outlines_of(region, roi.label, roi.slice_index, self.stack)

    @property
    def flags(self) -> list[Outline]:
        """A rectangle around each failed ROI, if that is the failure mode."""
        failed = [fit.roi for fit in self.fits if fit.status == "failed" and self.on_failure == "rectangle"]
        return [ring for roi in failed for ring in self.outlines(roi.rectangle, roi)]

    @cached_property
    def lesions(self) -> Lesions:
        """The new lesions, under the labels of the given ones."""
        if self.on_failure == KEPT and not self.fits:
            return self.given
        by_slice: dict[int, list[Fit]] = defaultdict(list)
        for fit in self.fits:
            by_slice[fit.roi.slice_index].append(fit)
        labels = np.zeros(self.stack.shape, np.int32)
        outlines = []
        for index in progress.steps(sorted(by_slice), "Tracing outlines"):
            for label, region in self._slice_regions(by_slice[index]).items():
                labels[index][pixels_inside(region, labels.shape[1:])] = label
                outlines += outlines_of(region, label, index, self.stack)
        return replace(
            self.given, labels=resample(self.stack.like(labels), self.image), outlines=tuple(outlines)
        )

    def _slice_regions(self, fits: Sequence[Fit]) -> dict[int, Region]:
        """ROIs of one lesion merge. Two lesions that grew together divide what they share."""
        parts = defaultdict(list)
        for fit in fits:
            if (region := self.region(fit)) is not None:
                parts[fit.roi.label].append(region)
        labels = list(parts)
        regions = np.array([shapely.union_all(parts[label]) for label in labels], dtype=object)
        for one, two in shapely.STRtree(regions).query(regions, predicate="intersects").T:
            if one < two and (shared := regions[one].intersection(regions[two])).area > 0:
                rois = [[fit.roi for fit in fits if fit.roi.label == labels[n]] for n in (one, two)]
                nearer_one = self._nearer(*rois).intersection(shared)
                regions[two] = regions[two].difference(nearer_one)
                regions[one] = regions[one].difference(regions[two])
        return dict(zip(labels, regions, strict=True))

    def _nearer(self, first: Sequence[Roi], second: Sequence[Roi]) -> Region:
        """The part of the slice that is at least as near the first ROIs as the second."""
        distances = []
        for rois in (first, second):
            clear = np.ones(self.stack.shape[1:], bool)
            for roi in rois:
                clear[roi.window][roi.pixels] = False
            distances.append(ndimage.distance_transform_edt(clear, self.stack.spacing[1:].round(4)))
        return region_from_mask(distances[0] <= distances[1])


@checked
def recontour(image: Image, lesions: Lesions, parameters: RecontourParameters | None = None) -> Contouring:
    """Redraw each 2D outline of bright lesions as an iso-contour of the image.

    Lesions that are not brighter than their surroundings, or have to be resampled, give a `Notice`.

    Parameters
    ----------
    image : Image
        A scan in which lesions are bright: FLAIR, T2 or PD.
    lesions : Lesions
        A rater's lesions, on any grid. Their sub-pixel outlines are used if they lie in the slices.
    parameters : RecontourParameters, optional
        None takes the defaults. `method="paper"` is the published method.

    Returns
    -------
    Contouring
        Its `lesions` are the redrawn ones, on the image's grid and under the given labels.

    Raises
    ------
    InputError
        If the lesions lie outside the image, or the slice axis is "auto" and their outlines are not
        in parallel slices of it.

    References
    ----------
    Wack DS, et al. Improved operator agreement and efficiency using the minimum area contour change
    method for delineation of hyperintense multiple sclerosis lesions on FLAIR MRI. BMC Medical Imaging
    2013;13:29. doi:10.1186/1471-2342-13-29
    """
    return fit_rois(image, lesions, parameters or RecontourParameters(), plain=False)


def fit_rois(image: Image, lesions: Lesions, parameters: RecontourParameters, *, plain: bool) -> Contouring:
    """Scenes of format 1 keep no contours, and need the `plain` fit that made them."""
    given, plane, stack, rois = _divided(image, lesions, parameters)
    check_bright(stack, given.positions())
    check_placement(stack, given.positions())
    if parameters.method == "paper":
        fits = [
            fit_by_least_change(roi, stack.data, levels=parameters.levels, size_ratio=parameters.size_ratio)
            for roi in progress.steps(rois, "Contouring")
        ]
    else:
        fits = fit_by_half_contrast(rois, stack, parameters, plain)
    failed = [fit.roi.area for fit in fits if fit.status == "failed"]
    if sum(failed) > _MOST_FAILED * sum(roi.area for roi in rois):
        ROIS_FAILED.notify(failed=len(failed), count=len(fits))
    return Contouring(image, plane, given, tuple(fits), parameters.on_failure)


def kept_as_given(image: Image, lesions: Lesions, parameters: RecontourParameters) -> Contouring:
    """The ROIs keep their shapes, and get their ladders of levels for a reader's sake."""
    given, plane, stack, rois = _divided(image, lesions, parameters)
    return Contouring(image, plane, given, tuple(ladders(rois, stack, parameters)), KEPT)


def _divided(
    image: Image, lesions: Lesions, parameters: RecontourParameters
) -> tuple[Lesions, str, Image, list[Roi]]:
    """The lesions on the scan's grid, the plane of their ROIs, the scan in those slices, and the ROIs."""
    given = lesions_on(lesions, image)
    drawn = given.outlines and parameters.slice_axis == "auto"
    plane = plane_of(given.outlines, image) if drawn else image.plane(parameters.slice_axis)
    stack = without_spikes(finite_image(image).as_slices(plane))
    rois = find_rois(given, stack, padding=(parameters.min_padding, parameters.max_padding))
    return given, plane, stack, rois

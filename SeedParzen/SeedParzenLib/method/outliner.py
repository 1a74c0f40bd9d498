"""From points to outlines, by either method, with a cache that makes adding a point quick."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from LesionSuiteLib.automatic.click import local_level
from LesionSuiteLib.automatic.click.brightness import Brightness, brightness_of
from LesionSuiteLib.automatic.click.point import Voxel, voxels_at
from LesionSuiteLib.automatic.click.scan import Scan
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Indices, Positions
from LesionSuiteLib.core.intensity import check_bright
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.marking import (
    THICKEST_RESLICED_MM,
    Marking,
    axis_across,
    clicked_axes,
    fill_skipped,
    find_marking,
    warn_of_marking,
    warn_of_skipping,
)
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.volume import Image, MaskImage
from SeedParzenLib.findings import OWN_SLICE_OUTLINED
from SeedParzenLib.method import parzen_windows
from SeedParzenLib.method.healthy_samples import Samples, draw_samples
from SeedParzenLib.method.preprocessing import prepare_scan
from SeedParzenLib.method.region_growing import grow
from SeedParzenLib.method.seed_points import NOTHING, adjust_point, marked_by_slice
from SeedParzenLib.parameters import ParzenParameters

OUTLINED = "outlined"
NO_LESION = "no lesion"
OUTSIDE_BRAIN = "outside the brain"
OUTSIDE_IMAGE = "outside the image"
NO_POINTS = Points(np.zeros((0, 3)))


@dataclass(frozen=True, eq=False)
class Outlining:
    """The outlines that a set of points gave, as `outline_lesions` and `Outliner.outline` return them.

    Attributes
    ----------
    scan : Scan
        The prepared images.
    points : Points
        The lesion points, followed by any correction points.
    statuses : tuple of str
        For each point: "outlined", "no lesion", "outside the brain" or "outside the image".
    adjusted : ndarray of shape (n, 3)
        Each point after positional adjustment, in RAS mm. Corrections, and points outside the brain,
        stay where they were.
    voxels : ndarray of int
        The flat indices, into `scan.brain`, of all outlined voxels.
    healthy : callable
        Returns the samples of healthy tissue, which are drawn on first use.
    regions : tuple of ndarray
        For each point, the flat indices of the voxels that it gave.
    lesions : Lesions
        One lesion for each connected component, on the first image's grid.
    """

    scan: Scan
    points: Points
    statuses: tuple[str, ...]
    adjusted: Positions
    voxels: Indices
    healthy: Callable[[], Samples]
    regions: tuple[Indices, ...] = ()

    @cached_property
    def lesions(self) -> Lesions:
        """One lesion for each connected component, on the first image's grid."""
        return Lesions.from_mask(self.scan.mask_of(self.voxels))


class Outliner:
    """Outlines the lesions of one prepared scan, for callers that add or remove points one at a time.

    Parameters
    ----------
    scan : Scan
        From `prepare_scan`.
    parameters : ParzenParameters, optional
        The method and its settings. Those of preparation, such as `denoise`, have no effect here.

    References
    ----------
    McAusland J, Tam RC, Wong E, Riddehough A, Li DKB. Optimizing the use of radiologist seed points for
    improved multiple sclerosis lesion segmentation. IEEE Trans Biomed Eng 2010.
    doi:10.1109/TBME.2010.2055865
    """

    def __init__(self, scan: Scan, parameters: ParzenParameters | None = None) -> None:
        self.scan, self.parameters = scan, parameters or ParzenParameters()
        self._known: dict[Hashable, Any] = {}
        self._earlier: dict[Hashable, Any] = {}

    @cached_property
    def healthy(self) -> Samples:
        """The healthy samples, drawn when first needed. They may be replaced."""
        return draw_samples(self.scan, seed=self.parameters.random_seed)

    @cached_property
    def _brightness(self) -> Brightness:
        return brightness_of(self.scan)

    def warmed_up(self) -> "Outliner":
        """Fill the caches now, so that the first point, correction or plot is quick."""
        _ = self.healthy, self.scan.ranges, self.parameters.method == "default" and self._brightness
        return self

    def outline(self, points: Points, corrections: Points = NO_POINTS) -> Outlining:
        """Outline the lesion at each point, reusing what is unchanged since the last call.

        Parameters
        ----------
        points : Points
            All lesion points, in RAS mm, and not only those added since the last call.
        corrections : Points, optional
            Points in RAS mm. Each grows a region of the pixels that are more like it than like the nearest
            WM, GM and CSF samples. The region replaces the outlines that it overlaps on its slice.

        Returns
        -------
        Outlining
            A point that gives no lesion or misses the brain is no error: see its `statuses`.

        Warns
        -----
        Notice
            If most points are no brighter than their surroundings, unless the scan is T1 alone.
        """
        self._earlier, self._known = self._known, {}
        every = Points(
            np.concatenate([points.positions, corrections.positions]), points.names + corrections.names
        )
        if self.scan.contrasts[self.scan.lead] != "t1":
            check_bright(self.scan.brain.like(self.scan.channels[self.scan.lead]), points.positions)
        placed = voxels_at(self.scan, every.positions)
        seeds = {number: voxel for number, voxel in enumerate(placed[: len(points)]) if voxel}
        marking, axes = self._marking(points.positions[list(seeds)])
        peaks = {
            number: self._recalled(
                (voxel, axis), partial(adjust_point, self.scan, voxel, self.parameters, axis)
            )
            for (number, voxel), axis in zip(seeds.items(), axes, strict=True)
        }
        if self.parameters.method == "paper":
            regions = self._by_paper(peaks)
        else:
            regions = self._by_level(seeds, peaks, marking, axes)
        grown = {
            n: grow(self.scan, one, self.healthy) for n, one in enumerate(placed) if one and n >= len(points)
        }
        statuses = np.where(self.scan.image.contains(every.positions), OUTSIDE_BRAIN, OUTSIDE_IMAGE).tolist()
        for number, region in (regions | grown).items():
            statuses[number] = OUTLINED if region.size else NO_LESION
        moved = every.positions.copy()
        moved[list(peaks)] = self.scan.brain.to_world(np.reshape(list(peaks.values()), (-1, 3)))
        each = tuple((regions | grown).get(number, NOTHING) for number in range(len(every)))
        voxels = corrected(each[: len(points)], each[len(points) :], self.scan.brain.shape)
        return Outlining(self.scan, every, tuple(statuses), moved, voxels, lambda: self.healthy, each)

    def _marking(self, positions: Positions) -> tuple[Marking, list[int]]:
        """And the axis across which each point's slice lies. The paper's method knows only the scan's."""
        grid, stated = self.scan.brain, self.parameters.slice_axis
        found = find_marking(grid, positions, any_plane=stated == "auto")
        if self.parameters.method == "paper":
            warn_of_marking(found, grid)
            return found, [0] * len(positions)
        if stated == "auto" and grid.spacing.max() <= THICKEST_RESLICED_MM:
            return found, [found.axis if one < 0 else one for one in clicked_axes(grid, positions).tolist()]
        return found, [0 if stated == "auto" else axis_across(grid, stated)] * len(positions)

    def _by_level(
        self, seeds: dict[int, Voxel], peaks: dict[int, Voxel], marking: Marking, axes: list[int]
    ) -> dict[int, Indices]:
        extent, grid = self.parameters.extent, self.scan.brain
        whole = [extent == "lesion"] * len(seeds)
        if extent == "auto" and grid.spacing[0] <= THICKEST_RESLICED_MM and seeds:
            whole = (~marked_by_slice(marking, grid.to_world(list(seeds.values())))).tolist()
        outline = partial(local_level.outline, self._brightness, tightness=self.parameters.tightness)
        regions = {
            number: self._recalled(
                (seeds[number], in_3d, axis, self.parameters.tightness),
                partial(outline, seeds[number], peaks[number], whole=in_3d, axis=axis),
            )
            for number, in_3d, axis in zip(progress.steps(seeds, "Outlining"), whole, axes, strict=True)
        }
        flat = [
            number for number, in_3d in zip(seeds, whole, strict=True) if not in_3d and regions[number].size
        ]
        if extent == "auto" and marking.step > 1 and flat:
            warn_of_skipping(marking)
            regions |= self._with_skipped({number: regions[number] for number in flat}, marking)
        return regions

    def _with_skipped(self, regions: dict[int, Indices], marking: Marking) -> dict[int, Indices]:
        """Each voxel of a skipped slice joins the nearest region."""
        values, every = self._brightness.values, np.concatenate(list(regions.values()))
        mask = np.zeros(values.shape, bool)
        mask.flat[every] = True
        filled = fill_skipped(mask.swapaxes(0, marking.axis), values.swapaxes(0, marking.axis), marking.step)
        added = np.flatnonzero(filled.swapaxes(0, marking.axis))
        known, new = (np.column_stack(np.unravel_index(one, mask.shape)) for one in (every, added))
        owners = np.repeat(list(regions), list(map(len, regions.values())))[KDTree(known).query(new)[1]]
        return {number: np.r_[region, added[owners == number]] for number, region in regions.items()}

    def _by_paper(self, peaks: dict[int, Voxel]) -> dict[int, Indices]:
        seeds = np.reshape(list(peaks.values()), (-1, 3))
        by_slice: dict[int, list[int]] = {}
        for number, peak in peaks.items():
            by_slice.setdefault(peak[0], []).append(number)
        regions: dict[int, Indices] = {}
        for index, numbers in progress.steps(by_slice.items(), "Classifying"):
            slab = parzen_windows.slab_samples(index, seeds, self.healthy, self.parameters)
            work = partial(
                parzen_windows.outline_slice,
                self.scan,
                [peaks[one] for one in numbers],
                slab,
                self.parameters,
            )
            found = self._recalled((index, slab.voxels.tobytes(), slab.classes.tobytes()), work)
            regions.update(zip(numbers, found, strict=True))
        return regions

    def _recalled(self, key: Hashable, work: Callable[[], Any]) -> Any:
        """The cached result of `work`. Only the last call's results are kept, which bounds the memory."""
        if key not in self._known:
            self._known[key] = self._earlier[key] if key in self._earlier else work()
        return self._known[key]


def corrected(regions: Sequence[Indices], grown: Sequence[Indices], shape: tuple[int, ...]) -> Indices:
    """The sorted flat indices of the regions, with `grown` ones in place of the 2D outlines they overlap."""
    mask, replacing = np.zeros(shape, bool), np.concatenate([NOTHING, *grown])
    mask.flat[np.concatenate([NOTHING, *regions])] = True
    slices, pixels = np.divmod(replacing, mask[0].size)
    for index in np.unique(slices):
        parts, _ = ndimage.label(mask[index], parzen_windows.EIGHT_NEIGHBOURS)
        mask[index][np.isin(parts, parts.flat[pixels[slices == index]])] = False
    mask.flat[replacing] = True
    return np.flatnonzero(mask)


def hint_at_extent(outlining: Outlining, parameters: ParzenParameters) -> None:
    """Warn if there seems to be one point per 3D lesion, but thick slices limited each to its own slice."""
    scan = outlining.scan
    positions = outlining.points.positions[list(map(bool, voxels_at(scan, outlining.points.positions)))]
    automatic = (parameters.method, parameters.extent) == ("default", "auto")
    thick = scan.brain.spacing[0] > THICKEST_RESLICED_MM
    if (
        automatic
        and thick
        and len(positions)
        and not find_marking(scan.brain, positions, any_plane=False).stacked.any()
    ):
        OWN_SLICE_OUTLINED.notify()


@checked
def outline_lesions(
    images: Image | Sequence[Image],
    points: Points,
    parameters: ParzenParameters | None = None,
    *,
    brain: MaskImage | None = None,
) -> Outlining:
    """Outline the lesion at each point, on one to three images of a visit.

    This is `prepare_scan` followed by `Outliner.outline`. Use those to try several sets of points.

    Parameters
    ----------
    images : Volume or sequence of Volume
        One to three of FLAIR, T2, PD and T1, in any intensity unit, with or without the skull.
    points : Points
        Points on the lesions, in RAS mm.
    parameters : ParzenParameters, optional
        How the images are prepared and the lesions outlined.
    brain : Volume, optional
        A brain mask that lies over the first image. By default the brain is found on that image.

    Returns
    -------
    Outlining
        The lesions on the first image's grid, and the status of each point.

    Raises
    ------
    InputError
        If `prepare_scan` refuses the images or the mask.
    TypeError
        If an image or the mask is no `Volume`, or `points` is no `Points`.

    References
    ----------
    McAusland J, Tam RC, Wong E, Riddehough A, Li DKB. Optimizing the use of radiologist seed points for
    improved multiple sclerosis lesion segmentation. IEEE Trans Biomed Eng 2010.
    doi:10.1109/TBME.2010.2055865
    """
    return Outliner(prepare_scan(images, parameters, brain=brain), parameters).outline(points)

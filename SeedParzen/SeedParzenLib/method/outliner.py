"""From points to outlines, by either method, remembering what a further point leaves unchanged."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import notify
from LesionSuiteLib.core.intensity import check_bright
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.volume import Volume
from SeedParzenLib.method import local_level, parzen_windows
from SeedParzenLib.method.healthy_samples import Samples, draw_samples
from SeedParzenLib.method.lesion_brightness import Brightness, brightness_of
from SeedParzenLib.method.preprocessing import Scan, prepare_scan
from SeedParzenLib.method.region_growing import grow
from SeedParzenLib.method.seed_points import NOTHING, Voxel, adjusted, marked_by_slice, voxels_at
from SeedParzenLib.parameters import ParzenParameters

OUTLINED = "outlined"
NO_LESION = "no lesion"
OUTSIDE_BRAIN = "outside the brain"
OUTSIDE_IMAGE = "outside the image"
NO_POINTS = Points(np.zeros((0, 3)))
# On thicker slices a lesion's part on the next slice is the rater's to mark.
_THICKEST_FOR_3D_MM = 2.05


@dataclass(frozen=True, eq=False)
class Outlining:
    """What became of some points: the lesion points first, and then those that correct an outline.

    Each has a status ("outlined", "no lesion", "outside the brain" or "outside the image") and an
    `adjusted` RAS position. `voxels` holds the flat indices, into `scan.brain`, of all that is outlined,
    and `regions` those that each point gave.
    """

    scan: Scan
    points: Points
    statuses: tuple[str, ...]
    adjusted: Array
    voxels: Array
    healthy: Callable[[], Samples]
    regions: tuple[Array, ...] = ()

    @cached_property
    def lesions(self) -> Lesions:
        """One lesion for each connected part, on the first image's grid."""
        return Lesions.from_mask(self.scan.mask_of(self.voxels))


class Outliner:
    """Outlines the lesions of one prepared scan. Calling it again with a point more or less is quick."""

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
        """Do now all that the first point, correction or plot would have to wait for."""
        _ = self.healthy, self.scan.ranges, self.parameters.method == "default" and self._brightness
        return self

    def outline(self, points: Points, corrections: Points = NO_POINTS) -> Outlining:
        """Outline the lesion at each point.

        Each of `corrections` grows a region up to its nearest healthy samples, in place of the outlines
        that the region meets on its slice.
        """
        self._earlier, self._known = self._known, {}
        every = Points(
            np.concatenate([points.positions, corrections.positions]), points.names + corrections.names
        )
        if self.scan.contrasts[self.scan.lead] != "t1":
            check_bright(self.scan.brain.like(self.scan.channels[self.scan.lead]), points.positions)
        placed = voxels_at(self.scan, every.positions)
        seeds = {number: voxel for number, voxel in enumerate(placed[: len(points)]) if voxel}
        peaks = {
            number: self._recalled(voxel, partial(adjusted, self.scan, voxel, self.parameters))
            for number, voxel in seeds.items()
        }
        regions = self._by_paper(peaks) if self.parameters.method == "paper" else self._by_level(seeds, peaks)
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

    def _by_level(self, seeds: dict[int, Voxel], peaks: dict[int, Voxel]) -> dict[int, Array]:
        extent, spacing = self.parameters.extent, self.scan.brain.spacing
        whole = [extent == "lesion"] * len(seeds)
        if extent == "auto" and spacing[0] <= _THICKEST_FOR_3D_MM and seeds:
            whole = (~marked_by_slice(np.array(list(seeds.values())), spacing)).tolist()
        outline = partial(local_level.outline, self._brightness, tightness=self.parameters.tightness)
        return {
            number: self._recalled(
                (seeds[number], in_3d), partial(outline, seeds[number], peaks[number], whole=in_3d)
            )
            for number, in_3d in zip(progress.steps(seeds, "Outlining"), whole, strict=True)
        }

    def _by_paper(self, peaks: dict[int, Voxel]) -> dict[int, Array]:
        seeds = np.reshape(list(peaks.values()), (-1, 3))
        by_slice: dict[int, list[int]] = {}
        for number, peak in peaks.items():
            by_slice.setdefault(peak[0], []).append(number)
        regions: dict[int, Array] = {}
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
        """Only the last call's answers are kept, so that a long sitting does not fill the memory."""
        if key not in self._known:
            self._known[key] = self._earlier[key] if key in self._earlier else work()
        return self._known[key]


def corrected(regions: Sequence[Array], grown: Sequence[Array], shape: tuple[int, ...]) -> Array:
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
    """Give notice if points that look like one for each lesion have outlined only their slices."""
    scan = outlining.scan
    voxels = np.array([one for one in voxels_at(scan, outlining.points.positions) if one])
    automatic = (parameters.method, parameters.extent) == ("default", "auto")
    thick = scan.brain.spacing[0] > _THICKEST_FOR_3D_MM
    if automatic and thick and len(voxels) and not marked_by_slice(voxels, scan.brain.spacing).any():
        notify(
            "the slices are thick, so each point outlined its own slice only."
            " If each stands for a whole lesion, give --extent lesion."
        )


@checked
def outline_lesions(
    images: Volume | Sequence[Volume],
    points: Points,
    parameters: ParzenParameters | None = None,
    *,
    brain: Volume | None = None,
) -> Outlining:
    """Prepare one to three images of a visit, and outline the lesion at each point."""
    return Outliner(prepare_scan(images, parameters, brain=brain), parameters).outline(points)

"""The places where one scan of a pair shows lesion and the other does not. They depend on the scans alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from LesionSuiteLib.core.arrays import Mask, Matrix, Positions
from LesionSuiteLib.core.filters import maximum, within
from LesionSuiteLib.core.lesions import NEIGHBOURS, Lesions
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.volume import Image, MaskImage, widened
from LesionSuiteLib.longitudinal import constants
from LesionSuiteLib.longitudinal.halfway import HalfwayPair, meet_halfway
from LesionSuiteLib.longitudinal.lineage import is_long_enough
from LesionSuiteLib.longitudinal.parameters import Limits
from LesionSuiteLib.longitudinal.reading import Reading
from LesionSuiteLib.longitudinal.subtraction import Subtraction, subtract_scans

# A focus counts from the first confidence. A whole lesion is listed for review from the second.
CONFIDENT, DOUBTFUL = 0.5, 0.15
# A focus is drawn down to half its rise, and further wherever the signal has risen by a fifth.
_PLAIN_RISE = 0.2
_Box = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class Focus:
    """`shape` lies halfway. The scan `side` shows it, and if it is `whole` the other has no lesion there.

    `change_mm3` is the lesion that only that side has, which is less than the shape where an old lesion has
    also brightened. `signal` is the rise, summed over the surroundings.
    """

    shape: MaskImage
    side: int
    whole: bool
    change_mm3: float
    signal: float
    confidence: float


@dataclass(frozen=True, eq=False)
class Comparison:
    """The foci of both sides come in falling order of confidence."""

    pair: HalfwayPair
    subtraction: Subtraction
    foci: Sequence[Focus]

    @property
    def counted(self) -> list[Focus]:
        return [one for one in self.foci if one.confidence >= CONFIDENT]

    def rise(self) -> Image:
        """The second scan less the first, in the brain."""
        first, second = self.subtraction.signals
        return self.pair.grid.like((second - first) * self.subtraction.brain)


def compare_scans(one: Reading, other: Reading, motion: Matrix, limits: Limits) -> Comparison:
    """`motion` carries one scan to the other. Swapping them swaps the sides, and changes nothing else."""
    pair = meet_halfway(one, other, motion)
    subtraction = subtract_scans(pair)
    first, second = (_Search(pair, subtraction, side, limits).find_foci() for side in (0, 1))
    with meanwhile(lambda: list(second)) as others:
        foci = [*first, *others()]
    return Comparison(pair, subtraction, sorted(foci, key=lambda one: (-one.confidence, -one.change_mm3)))


class _Search:
    """For what is brighter on one side."""

    def __init__(self, pair: HalfwayPair, subtraction: Subtraction, side: int, limits: Limits) -> None:
        self.grid, self.side, self.limits = pair.grid, side, limits
        self.own, self.other = pair.sides[side], pair.sides[1 - side]
        self.signal, dim = subtraction.signals[side], subtraction.signals[1 - side]
        self.rise = (self.signal - dim) * subtraction.brain
        self.errors = self.rise / subtraction.errors[1 - side] / limits.strictness
        possible = (self.own.probability > constants.POSSIBLE) | pair.white & (self.signal > 1)
        self.risen = possible & (self.errors > constants.EDGE_ERRORS) & (dim > constants.FLUID)

    def find_foci(self) -> Iterator[Focus]:
        """Counted parts that are near each other, or in one whole lesion, are one focus."""
        confidence = np.zeros(self.grid.shape, np.float32)
        for box, part in self._split(self.risen):
            if (value := self._weigh(box, part)) >= DOUBTFUL:
                lesion = self.grid.voxel_at(self._whole_lesion(box, part)[0])
                confidence[box][part] = np.maximum(confidence[box][part], value)
                np.maximum.at(confidence, tuple(np.clip(lesion, 0, np.array(self.grid.shape) - 1).T), value)
        counted = confidence >= CONFIDENT
        near = within(counted, constants.NEAR_MM / 2, self.grid.spacing)
        for box, part in self._split(near):
            yield from self._measure(box, part & counted[box], float(confidence[box][part].max()))
        for box, part in self._split(near | (confidence > 0)):
            if not near[box][part].any():
                yield from self._measure(box, part, float(confidence[box][part].max()))

    def _split(self, mask: Mask) -> Iterator[tuple[_Box, Mask]]:
        """Each connected part, in a box with its surroundings."""
        labels = ndimage.label(mask, NEIGHBOURS)[0]
        for label, tight in enumerate(ndimage.find_objects(labels), 1):
            box = widened(tight, constants.NEAR_MM / self.grid.spacing, labels.shape)
            yield box, labels[box] == label

    def _weigh(self, box: _Box, part: Mask) -> float:
        """A shift or a blur only moves signal, so only a rise that no fall beside it offsets counts."""
        prior = (
            max(float(self.own.probability[box][part].max()), constants.POSSIBLE) ** constants.NETWORK_POWER
        )
        around = self.rise[box][within(part, constants.NEAR_MM, self.grid.spacing)]
        score = self.errors[box][part].max() * prior * around.sum() / np.abs(around).sum()
        return float(special.expit(float(score) - constants.COUNTED_SCORE))

    def _whole_lesion(self, box: _Box, part: Mask) -> tuple[Positions, bool]:
        """This scan's lesion, and whether it is whole: the other has none there, nor half its contrast."""
        grid, lesions = self.grid.cropped(box), self.own.reading.lesions
        labels = self.own.lesions_at(grid.to_world(np.argwhere(part)))
        voxels = np.concatenate([np.zeros((0, 3)), *(lesions.voxels[label] for label in labels)])
        places = self.own.in_halfway(lesions.labels.to_world(voxels))
        inside = self.grid.voxel_at(
            np.r_[places, grid.to_world(np.argwhere(ndimage.binary_fill_holes(part)))]
        )
        signal, rise = (self.grid.like(one).values_at(inside) for one in (self.signal, self.rise))
        core = signal >= np.percentile(signal, 75)
        was_faint = bool(2 * rise[core].mean() > signal[core].mean() - 1)
        whole = was_faint and not self.other.lesions_at(
            np.r_[places, grid.to_world(np.argwhere(maximum(part, 3)))]
        )
        return places if whole else places[:0], whole

    def _measure(self, box: _Box, part: Mask, confidence: float) -> Iterator[Focus]:
        """Its change is the mean of two measures: the scans' own lesions, and what has become bright."""
        (lesion, whole), rise, grid = self._whole_lesion(box, part), self.rise[box], self.grid.cropped(box)
        own, signal, least_mm3 = self.own.share[box], self.signal[box], self.limits.least_mm3
        edge = min(np.percentile(rise[part], 90) / 2, _PLAIN_RISE)
        shape = Lesions(grid.like(part & ((rise >= edge) | (own > 0.5))))
        near, level = within(part, constants.NEAR_MM / 2, grid.spacing), 1 + constants.BRIGHT
        bright = part & (signal > level) & (signal - rise <= level)
        outlined = (own - self.other.share[box])[near].sum(dtype=float)
        change_mm3 = (outlined + bright.sum()) / 2 * grid.voxel_mm3
        if whole:
            # Never less than the scan's own lesion, nor, if it is sure but faint, than the least volume.
            own_mm3 = len(lesion) * self.own.reading.lesions.labels.voxel_mm3
            change_mm3 = max(
                change_mm3, own_mm3, min(shape.volume_mm3(), least_mm3) * (confidence >= CONFIDENT)
            )
        is_large = change_mm3 >= least_mm3 and is_long_enough(shape, 1, self.limits.least_mm)
        if is_large and (whole or confidence >= CONFIDENT):
            total = float(rise[near].sum() * grid.voxel_mm3)
            yield Focus(shape.mask, self.side, whole, float(change_mm3), total, confidence)

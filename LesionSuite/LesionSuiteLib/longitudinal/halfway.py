"""Two scans in the space halfway between them, each blurred to what both can show.

Which scan came first is never asked. Where a library needs a fixed and a moving one, their voxels decide.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import SimpleITK as sitk  # noqa: N813
from scipy import linalg

from LesionSuiteLib.anatomy.lattice import positions_of
from LesionSuiteLib.anatomy.registration import Registration, alignment_quality, halfway, register
from LesionSuiteLib.core.arrays import Array, Intensities, Mask, Matrix, Positions
from LesionSuiteLib.core.filters import gaussian, interpolator
from LesionSuiteLib.core.itk import to_itk
from LesionSuiteLib.core.resample import resample, stretch_onto
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.volume import RAS_LPS, Image, Volume, apply_transform, bounding_box
from LesionSuiteLib.longitudinal import constants
from LesionSuiteLib.longitudinal.reading import Reading

# The warp's voxels, of half a ventricle's width or less, and the steps after which it has ceased to move.
_WARP_VOXEL_MM, _WARP_STEPS = 3.0, 10


@dataclass(frozen=True, eq=False)
class Side:
    """One scan on the halfway grid: its `signal`, which is 1 at white matter, and its lesions.

    `share` is how much of each voxel those fill. `to_halfway` moves the scan there, and `shifts` then
    lead from each voxel of the warp's grid to its place in the moved scan, in RAS mm.
    """

    reading: Reading
    signal: Intensities
    probability: Intensities
    share: Intensities
    brain: Mask
    to_halfway: Matrix
    shifts: Sequence[Volume]

    @cached_property
    def slices(self) -> Image:
        """The scan's probability of lesion in its axial slices, whose order no storage order changes."""
        return self.reading.probability.as_slices("axial")

    def in_scan(self, positions: Positions) -> Positions:
        """Where positions of the halfway space lie in the scan."""
        return apply_transform(np.linalg.inv(self.to_halfway), positions + self._shifts_at(positions))

    def in_halfway(self, positions: Positions) -> Positions:
        """The inverse of `in_scan`, to the extent that the warp is small and smooth."""
        moved = apply_transform(self.to_halfway, positions)
        return moved - self._shifts_at(moved)

    def lesions_at(self, positions: Positions) -> set[int]:
        """The labels of the scan's own lesions at these positions of the halfway space."""
        labels = self.reading.lesions.labels
        return set(labels.values_at(labels.voxel_at(self.in_scan(positions))).tolist()) - {0}

    def _shifts_at(self, positions: Positions) -> Positions:
        read = interpolator(self.shifts[0].shape, self.shifts[0].to_index(positions).T)
        return np.column_stack([read(one.data) for one in self.shifts])


@dataclass(frozen=True, eq=False)
class HalfwayPair:
    """`grid` runs in axial slices, and `resolution_mm` is the larger of the two voxels along its axes."""

    grid: Volume
    sides: tuple[Side, Side]
    resolution_mm: Array

    @property
    def sample(self) -> tuple[slice, ...]:
        """The warp's lattice. A sample that was drawn from a mask would shift with the faintest noise."""
        steps = self.sides[0].shifts[0].spacing / self.grid.spacing
        return tuple(slice(None, None, round(step)) for step in steps)

    @cached_property
    def white(self) -> Mask:
        """Where the atlas has white matter in both scans. Nowhere, if it cannot be trusted."""
        coarse, maps = self.sides[0].shifts[0], []
        for side in self.sides:
            anatomy = side.reading.anatomy
            white = anatomy.placed_atlas.white if anatomy.trust else np.zeros(anatomy.even.shape, np.float32)
            maps.append(resample(anatomy.even.like(white).moved(side.to_halfway), coarse).data)
        return stretch_onto(coarse.like(np.minimum(*maps)), self.grid) > constants.WHITE


def align_scans(one: Image, other: Image, model: str, given: Matrix | None = None) -> Registration:
    """The motion from one scan to the other, by a rigid or affine `model` unless it is `given`.

    Swapping the scans gives its inverse. A poor alignment gives a notice.
    """
    if _rank(one) < _rank(other):
        found = align_scans(other, one, model, None if given is None else np.linalg.inv(given))
        return Registration(np.linalg.inv(found.moving_to_fixed) if given is None else given, found.quality)
    if given is not None:
        return Registration(given, alignment_quality(other, one.moved(given)))
    return register(other, one, model="affine" if model == "affine" else "rigid")


def meet_halfway(one: Reading, other: Reading, motion: Matrix) -> HalfwayPair:
    """`motion` carries one scan to the other. The sides come in the same order."""
    if _rank(one.anatomy.scan) < _rank(other.anatomy.scan):
        pair = meet_halfway(other, one, np.linalg.inv(motion))
        return HalfwayPair(pair.grid, pair.sides[::-1], pair.resolution_mm)
    # Rounding makes the inverse of an inverse the same matrix.
    half = halfway(motion.round(9))
    readings, motions = (one, other), (half, np.linalg.inv(half))
    scans = [reading.anatomy.brain.moved(to) for reading, to in zip(readings, motions, strict=True)]
    grid, coarse, resolution_mm = _lay_out_grids(scans)
    signals = [reading.anatomy.fine[0].moved(to) for reading, to in zip(readings, motions, strict=True)]
    shifts = _fit_warp(signals, coarse)

    def side(number: int, share: float) -> Side:
        own = [coarse.like(share * shifts[..., axis].astype(np.float32)) for axis in range(3)]
        return _resample_side(readings[number], motions[number], own, grid, scans[1 - number])

    with meanwhile(lambda: side(1, -0.5)) as second:
        return HalfwayPair(grid, (side(0, 0.5), second()), resolution_mm)


def extra_blur_mm(grid: Volume, other: Volume) -> Array:
    """Along each of the grid's axes, the SD of the blur by which the other's voxels exceed its own."""
    lengths = _voxel_extent_mm(other, grid.index_to_world[:3, :3] / grid.spacing)
    return np.asarray(np.sqrt(np.maximum(lengths**2 - grid.spacing**2, 0) / 12))


def _voxel_extent_mm(volume: Volume, directions: Array) -> Array:
    return np.asarray(np.linalg.norm(directions.T @ volume.index_to_world[:3, :3], axis=1))


def _rank(scan: Image) -> tuple[float, float]:
    """An order of scans that neither their scale, their storage order nor faint noise decides."""
    sample = scan.slices_view("axial").data[:, ::2, ::2]
    return round(scan.voxel_mm3, 3), float(sample.std(dtype=float) / (sample.mean(dtype=float) or 1))


def _lay_out_grids(brains: Sequence[Volume]) -> tuple[Volume, Volume, Array]:
    """The halfway grid, the warp's, and the resolution. The lattice follows from the headers alone."""
    directions = linalg.polar(sum(one.index_to_world[:3, :3] / one.spacing for one in brains))[0]
    resolution_mm = np.max([_voxel_extent_mm(one, directions) for one in brains], axis=0)
    # Two samples to a thick slice keep interpolation from blurring it further.
    spacing = np.maximum((resolution_mm / 2).round(1), 1)
    lattice = np.eye(4)
    lattice[:3] = np.c_[directions * spacing, np.mean([one.index_to_world[:3, 3] for one in brains], axis=0)]
    corners = np.concatenate([one.cropped(bounding_box(one.data)).corners() for one in brains])
    index = apply_transform(np.linalg.inv(lattice), corners)
    steps = np.maximum((_WARP_VOXEL_MM / spacing).round(), 1)
    low, high = (np.floor(index.min(axis=0) / steps) - 1) * steps, np.ceil(index.max(axis=0)) + steps
    lattice[:3, 3] = apply_transform(lattice, low)
    # ITK's smoothing needs four voxels along each axis.
    grid = Volume(np.zeros(np.maximum(high - low + 1, 4 * steps).astype(int), np.uint8), lattice)
    return grid, grid.cropped(tuple(slice(None, None, int(step)) for step in steps)), resolution_mm


def _fit_warp(signals: Sequence[Image], coarse: Volume) -> Array:
    """For each coarse voxel of the second scan, the RAS shift to its place in the first.

    It sees no signal above white matter's, so it follows the edges of fluid and never a lesion.
    """
    moving, fixed = (
        to_itk(resample(one.like(_blur(one, np.minimum(one.data, 1), extra_blur_mm(one, coarse))), coarse))
        for one in signals
    )
    demons = sitk.FastSymmetricForcesDemonsRegistrationFilter()
    demons.SetNumberOfIterations(_WARP_STEPS)
    demons.SetMaximumRMSError(0)
    demons.SetStandardDeviations((constants.WARP_MM / coarse.spacing[::-1]).tolist())
    return np.asarray(sitk.GetArrayFromImage(demons.Execute(fixed, moving)) * RAS_LPS)


def _resample_side(
    reading: Reading, to_halfway: Matrix, shifts: Sequence[Volume], grid: Volume, other_scan: Volume
) -> Side:
    """Only the brain is sampled, and all maps at the same places."""
    signal, brain = reading.anatomy.fine
    moved = signal.moved(to_halfway)
    inside = resample(moved.like(brain), grid, "nearest").data
    places = moved.to_index(positions_of(shifts[0]) + np.stack([one.data for one in shifts], axis=-1))
    read = interpolator(
        moved.shape, np.array([stretch_onto(shifts[0].like(places[..., n]), grid)[inside] for n in range(3)])
    )
    thicker, maps = extra_blur_mm(moved, other_scan), np.zeros((3, *grid.shape), np.float32)
    maps[0][inside] = read(_blur(moved, signal.data, np.hypot(thicker, constants.NOISE_MM)))
    for target, source in zip(maps[1:], (reading.probability, reading.lesions.mask), strict=True):
        target[inside] = read(_blur(moved, resample(source, signal).data, thicker))
    return Side(reading, maps[0], maps[1], maps[2], inside, to_halfway, shifts)


def _blur(grid: Volume, data: Array, sd_mm: Array) -> Intensities:
    return gaussian(data, sd_mm / grid.spacing, "nearest", 3)

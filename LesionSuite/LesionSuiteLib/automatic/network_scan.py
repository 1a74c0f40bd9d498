"""A scan as the lesion network sees it, in training and in use. A change here needs `./run fit network`."""

from dataclasses import dataclass

import numpy as np

from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.automatic.working_grid import check_size, scale_brain
from LesionSuiteLib.core.arrays import Intensities
from LesionSuiteLib.core.resample import stretch_onto, with_spacing
from LesionSuiteLib.core.volume import Image, Volume, bounding_box

# The network halves a slice three times, so its sides are multiples of this.
STRIDE = 8
# What the atlas says of a voxel. The last three are its position in the template, left and right alike.
PLACES = ("white", "grey", "near_ventricle", "depth", "across", "forward", "up")
# The lengths in mm that bring those maps to about 1.
VENTRICLE_MM, DEPTH_MM, POSITION_MM = 8.0, 20.0, 50.0
# A slice's two neighbours are each the mean of about this much of the scan.
NEIGHBOUR_MM = 3.0
# Up to this voxel size a scan is read in all three planes.
_THIN_MM = 1.5
_THICKEST_MM = 8.0
# Times white matter's signal. No lesion is brighter, and an artefact is no more telling if it is.
_CEILING = 3.0


@dataclass(frozen=True, eq=False)
class NetworkScan:
    """The brain in voxels of about 1 mm, but with thick slices as they were acquired.

    The FLAIR and the T1 are 1 at normal white matter and 0 outside the brain. `places` is a stack of
    the `PLACES` on the `coarse` grid, which runs along theirs. They count as far as the atlas has `trust`.
    """

    flair: Image
    t1: Intensities | None
    coarse: Volume
    places: Intensities
    trust: float

    @classmethod
    def of(cls, flair: Image, t1: Image | None, anatomy: Anatomy) -> "NetworkScan":
        """From scans without shading, on one grid."""
        brain = anatomy.brain
        check_size(brain.cropped(bounding_box(brain.data)))
        spacing = np.ones(3)
        if brain.spacing.max() > _THIN_MM:
            across = ("axial", "coronal", "sagittal").index(brain.plane())
            spacing[across] = brain.spacing[across]
        # The grid follows from the header alone, so that a voxel more of brain does not move it.
        share = with_spacing(brain, spacing)
        box = whole_strides(bounding_box(share.data > 0))

        def on_grid(image: Image, name: str) -> Intensities:
            scaled = brain.like(scale_brain(image.slices_view("axial"), brain, name))
            return np.asarray(with_spacing(scaled, spacing).data[box])

        grid = share.cropped(box)
        first = on_grid(flair, "FLAIR")
        signal = stretch_onto(anatomy.even, grid)
        white = np.exp(-0.5 * ((signal - 1) / np.float32(anatomy.levels.spread)) ** 2) * (grid.data > 0.99)
        first = _scaled_to_white(first, signal, white)
        second = None if t1 is None else _scaled_to_white(on_grid(t1, "T1"), 1, white)
        return cls(grid.like(first), second, *_places(anatomy), anatomy.trust)

    @property
    def slice_axes(self) -> tuple[int, ...]:
        """The array axes across which slices are read."""
        spacing = self.flair.spacing
        return (int(spacing.argmax()),) if spacing.max() > _THIN_MM else (0, 1, 2)

    def place_on(self, name: str, grid: Volume) -> Intensities:
        return stretch_onto(self.coarse.like(self.places[PLACES.index(name)]), grid)


def thickness_input(slice_mm: float) -> float:
    return float(np.log(np.clip(slice_mm, 1, _THICKEST_MM)) - 1)


def whole_strides(box: tuple[slice, ...]) -> tuple[slice, ...]:
    """The box widened to multiples of `STRIDE`, which keeps the network's coarse levels where they are."""
    return tuple(slice(part.start - part.start % STRIDE, part.stop + -part.stop % STRIDE) for part in box)


def _scaled_to_white(data: Intensities, expected: Intensities | int, white: Intensities) -> Intensities:
    level = np.sum(data * white, dtype=float) / max(np.sum(expected * white, dtype=float), 1e-9)
    return np.asarray(np.minimum(data / np.float32(level or 1), _CEILING))


def _places(anatomy: Anatomy) -> tuple[Volume, Intensities]:
    box = bounding_box(anatomy.coarse_brain, STRIDE / anatomy.even.spacing)
    grid = anatomy.even.cropped(box)
    if not anatomy.trust:
        return grid, np.zeros((len(PLACES), *grid.shape), np.float32)
    atlas = anatomy.placed_atlas
    across, forward, up = np.moveaxis(atlas.positions[box] / np.float32(POSITION_MM), -1, 0)
    near_ventricle, depth = (
        np.exp(-atlas.ventricle_mm[box] / VENTRICLE_MM),
        np.tanh(atlas.depth[box] / DEPTH_MM),
    )
    maps = atlas.white[box], atlas.grey[box], near_ventricle, depth, np.abs(across), forward, up
    return grid, np.array(maps, np.float32)

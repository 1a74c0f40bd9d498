"""Lesions and foci on another scan's grid, by one rule: each takes the voxels that it fills most.

Reslicing by majority would shrink small lesions at every visit. This keeps their volumes.
"""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Array, Indices, Labels, Mask, Matrix, Positions
from LesionSuiteLib.core.filters import maximum
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import MaskImage, Volume, apply_transform
from LesionSuiteLib.longitudinal import constants
from LesionSuiteLib.longitudinal.foci import Comparison, Focus
from LesionSuiteLib.longitudinal.halfway import Side, extra_blur_mm

# A blur of this SD ranks the voxels around a shape, and leaves any voxel within it over three quarters full.
_RANKING_VOXELS = 0.4
# Less of a voxel is none of it.
_LEAST_SHARE = 1e-3
# From a shape's space to a grid's, from there to the halfway space, and from that back to the shape's.
_Route = tuple[Callable[[Positions], Positions], ...]


class Patch(NamedTuple):
    """Some voxels of a scan's axial slices, how much of each a shape fills, and their halfway `places`."""

    voxels: Indices
    shares: Array
    places: Positions

    @property
    def core(self) -> Mask:
        """The voxels of the shape itself, as against its blurred surroundings."""
        return np.asarray(self.shares > self.shares.max() / 2)

    def read(self, data: Array) -> Array:
        return np.asarray(data[tuple(self.voxels.T)])

    def choose(self, count: int, allowed: Array, preference: Array | float = 0) -> tuple[Indices, ...]:
        """The index of the best allowed voxels. Rounding keeps a header's last digits from breaking a tie."""
        order = np.argsort(-(self.shares + preference).round(4), kind="stable")
        return tuple(self.voxels[order[allowed[order]][: max(count, 0)]].T)


def shapes_of(lesions: Lesions, labels: Collection[int] | None = None) -> dict[int, MaskImage]:
    """Each lesion, or each of some, within its bounding box."""
    chosen = {label: at for label, at in lesions.voxels.items() if labels is None or label in labels}
    boxes = {label: tuple(map(slice, at.min(axis=0), at.max(axis=0) + 1)) for label, at in chosen.items()}
    return {
        label: (part := lesions.labels.cropped(box)).like(part.data == label) for label, box in boxes.items()
    }


def positions_in(shape: MaskImage) -> Positions:
    return shape.to_world(np.argwhere(shape.data))


def project_focus(focus: Focus, target: Side) -> Patch:
    """Blurred, so that it reaches the lesions and the free voxels in its surroundings."""
    return _project(focus.shape, None, target, constants.NEAR_MM / 3)


def carry_rigidly(shape: MaskImage, motion: Matrix, grid: Volume) -> tuple[Patch, int]:
    """A shape on another scan's own grid, and how many of its voxels hold the volume that the scan shows."""
    there, back = (partial(apply_transform, one) for one in (motion, np.linalg.inv(motion)))
    patch = _spread(shape, grid, (there, np.asarray, back), extra_blur_mm(shape.moved(motion), grid), 0)
    seen = grid.contains(there(positions_in(shape))).sum()
    return patch, max(round(seen * shape.voxel_mm3 / grid.voxel_mm3), min(seen, 1))


def _project(shape: MaskImage, source: Side | None, target: Side, blur_mm: float = 0) -> Patch:
    """A shape of one side's scan, or else of the halfway space, on the target's scan."""
    leave, back = (source.in_halfway, source.in_scan) if source else (np.asarray, np.asarray)
    route = (lambda positions: target.in_scan(leave(positions))), target.in_halfway, back
    return _spread(shape, target.slices, route, extra_blur_mm(shape, target.slices), blur_mm)


def _spread(shape: MaskImage, grid: Volume, route: _Route, thicker_mm: Array, blur_mm: float) -> Patch:
    there, to_halfway, back = route
    centres = grid.voxel_at(there(positions_in(shape)))
    reach = np.ceil((shape.spacing.max() / 2 + blur_mm) / grid.spacing + 0.4).astype(int)
    corner = centres.min(axis=0) - reach
    near = np.zeros(centres.max(axis=0) + reach + 1 - corner, bool)
    near[tuple((centres - corner).T)] = True
    voxels = np.argwhere(maximum(near, 2 * reach + 1)) + corner
    voxels = voxels[((voxels >= 0) & (voxels < grid.shape)).all(axis=1)]
    places = to_halfway(grid.to_world(voxels))
    sd = np.hypot(np.hypot(thicker_mm, blur_mm) / shape.spacing, _RANKING_VOXELS)
    margin = int(3 * sd.max()) + 2
    blurred = ndimage.gaussian_filter(np.pad(shape.data, margin).astype(np.float32), sd)
    shares = ndimage.map_coordinates(blurred, (shape.to_index(back(places)) + margin).T, order=1)
    return Patch(*(one[shares > _LEAST_SHARE] for one in (voxels, shares, places)))


def carry_shapes(shapes: Mapping[int, MaskImage], comparison: Comparison) -> tuple[Labels, frozenset[int]]:
    """The first scan's lesions on the second's axial slices, and the labels of those that it does not show.

    Away from the foci, an edge leans towards where the second scan has it.
    """
    (earlier, later), rise = comparison.pair.sides, comparison.rise()
    for focus in comparison.foci:
        rise.data[tuple(rise.voxel_at(positions_in(focus.shape.like(maximum(focus.shape.data, 5)))).T)] = 0
    stack, brains = later.slices, [rise.like(one.brain) for one in (earlier, later)]
    labels, unassessed, owed = np.zeros(stack.shape, np.int32), set(), 0.0
    # The smallest come first, so that each finds room. What rounding takes from one goes to the next.
    for label, shape in sorted(shapes.items(), key=lambda item: item[1].data.sum() * item[1].voxel_mm3):
        positions = positions_in(shape)
        places = earlier.in_halfway(positions)
        seen = stack.contains(later.in_scan(places))
        then, now = (one.values_at(one.voxel_at(places)) > 0 for one in brains)
        # One that the first scan cut off comes from a visit before it.
        if not seen.all() or np.mean(now & (then | ~earlier.slices.contains(positions))) < 0.5:
            unassessed.add(label)
        if seen.any():
            patch = _project(shape, earlier, later)
            risen = ndimage.map_coordinates(rise.data, rise.to_index(patch.places).T, order=1)
            lean = constants.LEAN * (patch.read(stack.data) + risen / constants.BRIGHT)
            owed += seen.sum() * shape.voxel_mm3 / stack.voxel_mm3
            chosen = patch.choose(max(round(owed), 1), patch.read(labels) == 0, lean)
            labels[chosen], owed = label, owed - len(chosen[0])
            unassessed.update([label] * (not len(chosen[0])))
    return labels, frozenset(unassessed)

"""The rims of one lesion, which may be a confluent mass.

The lesion is tested whole, and then piece by piece around its centres. Pieces belong to one rim unless a
wall of iron parts them, so a branched lesion with one rim counts once.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components

from LesionSuiteLib.automatic.lesion_centres import centres_in
from LesionSuiteLib.core.arrays import Indices, Intensities, Labels
from LesionSuiteLib.core.volume import Volume, bounding_box
from RimDetectLib.method.shell_fit import Shell, block_around, fitted_shell, signed_depth
from RimDetectLib.method.susceptibility import Detail

# 0 if a lesion's score is that of its whole shape, and else the number of pieces that it is the best of.
PIECES = "pieces_searched"

# These were chosen on the design heads of docs/validation/rim.md.
# A piece that is nowhere this deep has no room for a core, and is not tested alone.
_LEAST_DEPTH_MM = 1.25
# A wall has at least this t, which rises with the logarithm of the number of contacts that chance may hit,
_WALL_T = 2.2
_WALL_T_RISE = 0.7
# and this share of the rim's iron.
_WALL_SHARE = 0.5
# One rim fills a neck that is no deeper than this, so a wall could not show there.
_NECK_MM = 1.8
# Across such a neck two pieces are two lesions if both are round: at least this deep, and with at most this
# many times the volume of the largest ball within them.
_ROUND_DEPTH_MM = 2.0
_ROUND_BALLS = 3.0
# A piece below this probability joins no others if it is as deep as a round one, or if the whole lesion is
# more likely than not without a rim.
_BARE = 0.02


@dataclass(frozen=True, eq=False)
class Candidate:
    """A shape that was tested for a rim."""

    voxels: Indices
    features: Mapping[str, float]
    probability: float


def rims_of(
    detail: Detail,
    voxels: Indices,
    scored: Callable[[Indices, Mapping[str, float]], Candidate],
    *,
    whole_only: bool,
) -> tuple[list[Candidate], int]:
    """The best candidate for each separate rim, the most probable first; and the number of centres.

    `scored` makes a candidate of a shape and the measures of its fit.
    """

    def tested(shape: Indices, shell: Shell, searched: int) -> Candidate:
        return scored(shape, shell.measures | {PIECES: float(searched)})

    box, inside = block_around(voxels, detail)
    centres = centres_in(Volume(inside, detail.grid.index_to_world))
    count = max(int(centres.max()), 1)
    if count == 1 or whole_only:
        return [tested(voxels, fitted_shell(detail, voxels), 0)], count
    from skimage.segmentation import watershed

    depth, corner = signed_depth(inside, detail), [part.start for part in box]
    # Flooding from the centres cuts at the necks, so that a small lesion beside a mass keeps its own shape.
    labels = watershed(-depth, centres, mask=inside, connectivity=3)
    contacts = _contacts(labels)
    shell = fitted_shell(detail, voxels, [one + corner for one in contacts.values()])
    whole = tested(voxels, shell, 0)
    shapes = [np.column_stack(one) for one in ndimage.value_indices(labels, ignore_value=0).values()]
    depths = [_deepest(depth, one) for one in shapes]
    pieces = {
        number: tested(one + corner, fitted_shell(detail, one + corner), count)
        for number, one in enumerate(shapes)
        if depths[number] >= _LEAST_DEPTH_MM
    }
    bare = {
        number
        for number, one in pieces.items()
        if one.probability < _BARE and (depths[number] >= _ROUND_DEPTH_MM or whole.probability < 0.5)
    }
    rounds = {
        number
        for number, mm in enumerate(depths)
        if mm >= _ROUND_DEPTH_MM
        and len(shapes[number]) * detail.grid.voxel_mm3 <= _ROUND_BALLS * _ball_mm3(mm)
    }
    joined = np.zeros((count, count), bool)
    for (pair, contact), (share, t) in zip(
        contacts.items(), shell.sheets or [(0, 0)] * len(contacts), strict=True
    ):
        wall = share > _WALL_SHARE and t > _WALL_T + _WALL_T_RISE * np.log(len(contacts))
        neck = rounds >= set(pair) and _deepest(depth, contact) <= _NECK_MM
        joined[pair] = not (wall or neck or bare & set(pair))
    groups, best = connected_components(joined, directed=False)[1], dict[int, Candidate]()
    for number in sorted(pieces, key=lambda number: -pieces[number].probability):
        best.setdefault(groups[number], pieces[number])
    rims = list(best.values())
    return [max([whole, *rims[:1]], key=lambda one: one.probability), *rims[1:]], count


def _contacts(labels: Labels) -> dict[tuple[int, int], Indices]:
    """For each two pieces that touch, numbered from 0, the voxels on both sides of their contact."""
    found = {}
    for first in range(1, int(labels.max()) + 1):
        box = bounding_box(labels == first, 2)
        near = labels[box]
        beside = ndimage.maximum_filter(near == first, 3)
        for second in np.unique(near[beside & (near > first)]).tolist():
            one, other = near == first, near == second
            contact = (one & ndimage.binary_dilation(other)) | (other & ndimage.binary_dilation(one))
            # Pieces that meet only at an edge or a corner.
            contact = contact if contact.any() else other & beside
            found[first - 1, second - 1] = np.argwhere(contact) + [part.start for part in box]
    return found


def _deepest(depth: Intensities, voxels: Indices) -> float:
    return float(depth[tuple(voxels.T)].max())


def _ball_mm3(depth_mm: float) -> float:
    # Smoothing lowers the depth at a ball's middle by about this much.
    return 4 / 3 * np.pi * (depth_mm + 0.6) ** 3

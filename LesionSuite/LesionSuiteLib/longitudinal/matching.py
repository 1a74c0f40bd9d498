"""Which lesions of two visits are the same, judged in world space so that no mask is resampled."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from LesionSuiteLib.core.arrays import Labels, Positions
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.longitudinal.findings import DIVIDED_LESIONS

# An earlier and a later label.
Pair = tuple[int, int]
# Two lesions are linked if they overlap by this share of the smaller one. A judgement, so that neighbours
# that barely touch after registration are not.
_LEAST_SHARE = 0.1
# In units of the match distance, with slack so that rounding keeps a gap of exactly that distance.
_REACH = 1.001


def overlapping(earlier: Lesions, later: Lesions) -> list[Pair]:
    """The pairs of lesions that overlap, the largest overlap first."""
    forward, backward = _covered_mm3(earlier, later), _covered_mm3(later, earlier)
    # Overlap is measured both ways, since the coarser grid's voxel centres may miss a small lesion.
    shared = {
        (one, two): max(forward.get((one, two), 0.0), backward.get((two, one), 0.0))
        for one, two in {*forward, *(pair[::-1] for pair in backward)}
    }
    return [
        (one, two)
        for one, two in sorted(shared, key=lambda pair: (-round(shared[pair], 3), pair))
        if shared[one, two] >= _LEAST_SHARE * min(earlier.volume_mm3(one), later.volume_mm3(two))
    ]


def warn_of_unlike_counting(first: Lesions, second: Lesions, names: tuple[str, str]) -> None:
    """Give notice if one set has touching labels where the other has a single lesion."""
    for divided, whole, name, other in ((first, second, *names), (second, first, *names[::-1])):
        pieces: dict[int, set[int]] = {}
        for piece, lesion in overlapping(divided, whole) if divided.touching else ():
            pieces.setdefault(lesion, set()).add(piece)
        if any(len(group & some) > 1 for group in divided.touching for some in pieces.values()):
            parts = len(Lesions.from_mask(divided.labels))
            DIVIDED_LESIONS.notify(name=name, other=other, count=len(divided), parts=parts)
            return


def nearby(
    earlier: Lesions, lost: Collection[int], later: Lesions, found: Collection[int], *, distance_mm: float
) -> list[Pair]:
    """Pair `lost` with `found` lesions, one to one and the nearest first.

    Two are near if they have voxels within `distance_mm`, or one voxel of the coarser grid if
    that is more, along each of that grid's axes.
    """
    from scipy.spatial import KDTree

    if not lost or not found:
        return []
    coarser = max(earlier.labels, later.labels, key=lambda grid: round(grid.voxel_mm3, 4))
    scale = coarser.spacing / np.maximum(coarser.spacing, distance_mm)
    (one, before), (two, after) = _positions(earlier, lost), _positions(later, found)
    gaps, nearest = KDTree(coarser.to_index(before) * scale).query(
        coarser.to_index(after) * scale, p=np.inf, distance_upper_bound=_REACH
    )
    near = np.isfinite(gaps)
    ranked = sorted(zip(gaps[near].round(3), one[nearest[near]].tolist(), two[near].tolist(), strict=True))
    return one_to_one([(first, second) for _, first, second in ranked])


def one_to_one(pairs: list[Pair]) -> list[Pair]:
    """Greedy matching: keep each pair, in order, unless one of its labels is already paired."""
    chosen: dict[int, int] = {}
    taken = set()
    for one, two in pairs:
        if one not in chosen and two not in taken:
            chosen[one] = two
            taken.add(two)
    return list(chosen.items())


def surface_layer_mm3(lesions: Lesions) -> dict[int, float]:
    """The volume that each lesion would gain if each of its outer voxel faces moved out by one voxel."""
    layers = {}
    for label, voxels in lesions.voxels.items():
        inner = sum(
            int((lesions.labels.values_at(voxels + step) == label).sum()) for step in np.eye(3, dtype=int)
        )
        layers[label] = (6 * len(voxels) - 2 * inner) * lesions.labels.voxel_mm3
    return layers


def _covered_mm3(lesions: Lesions, other: Lesions) -> dict[Pair, float]:
    """How much of each lesion has its voxel centres in each lesion of the other set."""
    if not len(lesions):
        return {}
    own, positions = _positions(lesions, lesions.ids)
    met = other.labels.values_at(other.labels.voxel_at(positions))
    counts = Counter(zip(own[met > 0].tolist(), met[met > 0].tolist(), strict=True))
    return {pair: count * lesions.labels.voxel_mm3 for pair, count in counts.items()}


def _positions(lesions: Lesions, labels: Collection[int]) -> tuple[Labels, Positions]:
    """The label and the world position of each voxel of some lesions."""
    indices = np.concatenate([lesions.voxels[label] for label in sorted(labels)])
    return lesions.labels.data[tuple(indices.T)], lesions.labels.to_world(indices)

"""A viewer's layers as SVG paths, slice by slice. A pixel spans x from its column to the next."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from LesionSuiteLib.core.arrays import Indices, Positions
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import Outline
from LesionSuiteLib.core.volume import Volume

Paths = dict[int, str]

_CROSS_MM = 1.5
# An outline lies in one slice if its depth varies by less than this share of the slice.
_MOST_DEPTH = 0.9
# Sub-pixel outlines are rounded to this many parts of a pixel.
_PARTS = 10


def voxels_on(lesions: Lesions, stack: Volume) -> dict[int, Indices]:
    """Each lesion's voxels in the stack. One that falls between voxel centres keeps the nearest."""
    labels, found = lesions.labels, {}
    aligned = labels.on_lattice_of(stack)
    for label, voxels in lesions.voxels.items():
        if aligned:
            near = stack.voxel_at(labels.to_world(voxels))
        elif not len(near := _resampled(labels, label, voxels, stack)):
            near = stack.voxel_at(labels.to_world(voxels[[len(voxels) // 2]]))
        if len(near := within(near, stack)):
            found[label] = near
    return found


def within(voxels: Indices, stack: Volume) -> Indices:
    return np.asarray(voxels[((voxels >= 0) & (voxels < stack.shape)).all(axis=1)])


def pixel_edges(lesions: Sequence[Indices], stack: Volume) -> Paths:
    """The edges of each lesion's pixels, joined where they run straight on."""
    if not lesions:
        return {}
    voxels = np.concatenate(lesions)
    owners = np.repeat(np.arange(len(lesions)), [len(one) for one in lesions])
    parts: dict[int, list[str]] = defaultdict(list)
    side = max(stack.shape) + 2
    for across, along, form in ((1, 2, "M{1} {0}h{2}"), (2, 1, "M{0} {1}v{2}")):
        # A side that two pixels of a lesion share is no edge.
        before = ((owners * side + voxels[:, 0]) * side + voxels[:, across]) * side + voxels[:, along]
        edges = np.setxor1d(before, before + side, assume_unique=True)
        starts = np.flatnonzero(np.diff(edges, prepend=-2) != 1)
        first, lengths = edges[starts], np.diff(starts, append=len(edges))
        runs = np.column_stack([first // side**2 % side, first // side % side, first % side, lengths])
        for index, *run in runs.tolist():
            parts[index].append(form.format(*run))
    return {index: "".join(texts) for index, texts in parts.items()}


def rings(outlines: Sequence[Outline], stack: Volume) -> Paths | None:
    """Sub-pixel outlines; None if they do not lie in the stack's slices."""
    if not outlines:
        return {}
    points = stack.to_index(np.concatenate([one.points for one in outlines]))
    parts: dict[int, list[str]] = defaultdict(list)
    for ring in np.split(points, np.cumsum([len(one.points) for one in outlines])[:-1]):
        if np.ptp(ring[:, 0]) >= _MOST_DEPTH:
            return None
        steps = np.diff(np.round((ring[:, :0:-1] + 0.5) * _PARTS), axis=0, prepend=0) / _PARTS
        x, y, *rest = (f"{step:g}" for step in steps.ravel().tolist())
        text = f"M{x} {y}l{' '.join(rest)}z".replace(" -", "-").replace(" 0.", " .").replace("-0.", "-.")
        parts[round(ring[:, 0].mean())].append(text)
    return {index: "".join(texts) for index, texts in parts.items()}


def crosses(positions: Positions, stack: Volume) -> Paths:
    tall, wide = _CROSS_MM / stack.spacing[1:]
    return joined(
        {round(depth): f"M{x - wide:.1f} {y:.1f}h{2 * wide:.1f}M{x:.1f} {y - tall:.1f}v{2 * tall:.1f}"}
        for depth, y, x in (stack.to_index(positions) + np.array([0, 0.5, 0.5])).tolist()
    )


def joined(several: Iterable[Paths]) -> Paths:
    result: Paths = defaultdict(str)
    for paths in several:
        for index, text in paths.items():
            result[index] += text
    return dict(result)


def _resampled(labels: Volume, label: int, voxels: Indices, stack: Volume) -> Indices:
    """The stack's voxels whose centres lie in the lesion."""
    reach = np.ceil(labels.spacing.max() / stack.spacing).astype(int)
    near = stack.voxel_at(labels.to_world(voxels))
    start, stop = (
        np.maximum(near.min(axis=0) - reach, 0),
        np.minimum(near.max(axis=0) + reach + 1, stack.shape),
    )
    tried = np.argwhere(np.ones(np.maximum(stop - start, 0), bool)) + start
    source = labels.voxel_at(stack.to_world(tried))
    known = ((source >= 0) & (source < labels.shape)).all(axis=1)
    return np.asarray(tried[known][labels.data[tuple(source[known].T)] == label])

"""Running the lesion network over a scan, slice by slice."""

from collections.abc import Callable, Mapping

import numpy as np

from LesionSuiteLib.automatic.network_scan import (
    NEIGHBOUR_MM,
    PLACES,
    STRIDE,
    NetworkScan,
    thickness_input,
    whole_strides,
)
from LesionSuiteLib.automatic.runtime import load_network
from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.threads import for_each
from LesionSuiteLib.core.volume import Image, bounding_box

# Logits are kept within this of 0, so that no single view outvotes the others, and edges interpolate evenly.
SUREST = 7.0
# Further views are taken only where the first one's logit is above this, a chance of 1 in 50,
_WORTH_A_LOOK = -4.0
# and show this many pixels around it, as much as a patch in training does.
_CONTEXT = 24

Network = Callable[[Array, Array], Array]


def lesion_logits(scan: NetworkScan, weights: Mapping[str, Array]) -> Image:
    """The mean over the three planes of a thin scan, or over thick slices and their mirror images."""
    network, axes, brain = load_network(weights), scan.slice_axes, scan.flair.data > 0
    first = _view_logits(network, scan, axes[0], brain, 0)
    wanted = first > _WORTH_A_LOOK
    if len(axes) == 1:
        others = [_view_logits(network, scan, axes[0], wanted, _CONTEXT, mirrored=True)]
    else:
        others = [_view_logits(network, scan, axis, wanted, _CONTEXT) for axis in axes[1:]]
    first[wanted] = np.mean([one[wanted] for one in (first, *others)], axis=0)
    return scan.flair.like(first)


def _view_logits(
    network: Network, scan: NetworkScan, axis: int, wanted: Mask, context: int, *, mirrored: bool = False
) -> Intensities:
    """From the slices across one array axis, in each around the `wanted` voxels."""
    slice_mm = float(scan.flair.spacing[axis])
    every = tuple(slice(None, None, 1 if other == axis else 2) for other in range(3))
    half = scan.flair.cropped(every)
    places = [np.moveaxis(scan.place_on(name, half) * np.float32(scan.trust), axis, 0) for name in PLACES]
    flair, inside = (np.ascontiguousarray(np.moveaxis(one, axis, 0)) for one in (scan.flair.data, wanted))
    t1 = None if scan.t1 is None else np.moveaxis(scan.t1, axis, 0)
    logits, steps = (
        np.full(flair.shape, -SUREST, np.float32),
        np.arange(max(round(NEIGHBOUR_MM / slice_mm), 1)),
    )

    def read_slice(index: int) -> None:
        rows, columns = whole_strides(bounding_box(inside[index], context))
        below, above = (
            flair[np.clip(index + side * (steps + 1), 0, len(flair) - 1), rows, columns].mean(axis=0)
            for side in (-1, 1)
        )
        middle = flair[index, rows, columns]
        signals = np.stack(
            [below, middle, above, np.zeros_like(middle) if t1 is None else t1[index, rows, columns]]
        )
        signals = np.pad(signals, [(0, 0), *((0, -size % STRIDE) for size in middle.shape)])
        coarse = [
            one[index, rows.start // 2 : rows.stop // 2, columns.start // 2 : columns.stop // 2]
            for one in places
        ]
        where = np.stack([*coarse, np.full_like(coarse[0], thickness_input(slice_mm))])
        where = np.pad(where, [(0, 0), *((0, -size % (STRIDE // 2)) for size in where.shape[1:])], "edge")
        # The last array axis runs from right to left; across it, a mirror swaps the neighbours.
        flip = np.s_[..., ::-1] if mirrored and axis != 2 else np.s_[...]
        signals = signals[[2, 1, 0, 3]] if mirrored and axis == 2 else signals
        found = network(*(np.ascontiguousarray(one[flip])[None] for one in (signals, where)))[0, 0][flip]
        logits[index, rows, columns] = np.where(
            middle > 0, found[: middle.shape[0], : middle.shape[1]].clip(-SUREST, SUREST), -SUREST
        )

    for_each(read_slice, np.flatnonzero(inside.any(axis=(1, 2))).tolist(), "Finding lesions")
    return np.ascontiguousarray(np.moveaxis(logits, 0, axis))

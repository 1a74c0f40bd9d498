"""Scanning the simulated head: contrast, partial volume, bias and noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.phantom.anatomy import QUICK_HEAD, TISSUES, HeadModel, filled, waves
from LesionSuiteLib.phantom.lesions import Blob

# Signal of fat, muscle, bone, CSF, grey matter, white matter and lesion, in usual proportions.
_SIGNAL = {
    "flair": (480, 210, 25, 60, 385, 300, 560),
    "t1": (820, 300, 40, 110, 380, 540, 350),
    "t2": (450, 170, 25, 900, 410, 290, 620),
    "pd": (700, 400, 40, 650, 640, 530, 760),
}
CONTRASTS = tuple(_SIGNAL)
_FIELD_OF_VIEW_MM = (144, 200, 168)


@dataclass(frozen=True, eq=False)
class Visit:
    """Simulated scans with their truth, all on one grid.

    `tissues` holds fractions (see `tissue_fractions`, and "lesion"), and `pose` carries the
    head's own coordinates, in which `blobs` lie, to the world.
    """

    images: dict[str, Volume]
    lesions: Lesions
    tissues: dict[str, Volume]
    blobs: tuple[Blob, ...]
    pose: Array

    @property
    def brain(self) -> Volume:
        return self.tissues["brain"].like(self.tissues["brain"].data > 0.5)


def head_grid(spacing: Sequence[float]) -> Volume:
    """An empty axial grid around the head. `spacing` is (slice, row, column) in mm."""
    shape = np.round(np.divide(_FIELD_OF_VIEW_MM, spacing)).astype(int)
    matrix = np.eye(4)
    matrix[:3, :3] = [[0, 0, -spacing[2]], [0, -spacing[1], 0], [spacing[0], 0, 0]]
    matrix[:3, 3] = -matrix[:3, :3] @ (shape - 1) / 2
    return Volume(np.zeros(shape, np.uint8), matrix)


def positions(grid: Volume, slice_offset: float = 0.0) -> Array:
    """Each voxel's world position, shape (3, ...), moved by a fraction of a slice."""
    k, j, i = (axis.astype(np.float32) for axis in np.indices(grid.shape, sparse=True))
    return np.stack(
        [a * (k + slice_offset) + b * j + c * i + d for a, b, c, d in grid.index_to_world[:3].tolist()]
    )


def scan(
    blobs: Sequence[Blob],
    grid: Volume,
    *,
    seed: int = 0,
    pose: Array | None = None,
    contrasts: Sequence[str] = CONTRASTS,
    noise: float = 0.035,
    bias: float = 0.05,
    noise_seed: int = 0,
    head: HeadModel = QUICK_HEAD,
) -> Visit:
    """Scan head `seed`. `noise` is the SD over white matter's signal, and `bias` the SD of the log gain."""
    pose = np.eye(4) if pose is None else pose
    in_head = grid.moved(np.linalg.inv(pose))
    edge_mm = 1.3 * float(grid.spacing[1:].mean())
    count = max(1, round(grid.spacing[0] / edge_mm))
    offsets = ((np.arange(count) + 0.5) / count - 0.5).tolist()
    tissues: dict[str, Array] = {}
    for offset in progress.steps(offsets, "Simulating a scan"):
        for name, share in head.tissue_fractions(positions(in_head, offset), seed, edge_mm).items():
            tissues[name] = tissues.get(name, 0) + share / count
    labels, tissues["lesion"], strength = _paint_lesions(blobs, in_head, offsets, edge_mm, tissues["wm"])
    texture = 1 + 0.015 * waves(positions(in_head), 14, seed + 1, 5)
    world = positions(grid)
    images = {}
    for name in contrasts:
        *healthy, lesion = _SIGNAL[name]
        random = np.random.default_rng([seed, noise_seed, CONTRASTS.index(name)])
        signal = sum(level * tissues[tissue] for level, tissue in zip(healthy, TISSUES, strict=True))
        signal = (signal + (lesion - healthy[-1]) * strength) * texture
        signal *= np.exp(bias * waves(world, 420, int(random.integers(2**31)), 3))
        real, imaginary = random.standard_normal((2, *grid.shape), np.float32) * (noise * healthy[-1])
        images[name] = grid.like(np.hypot(signal + real, imaginary).astype(np.float32))
    fractions = {name: grid.like(share) for name, share in tissues.items()}
    return Visit(images, Lesions(grid.like(labels)), fractions, tuple(blobs), pose)


def _paint_lesions(
    blobs: Sequence[Blob], grid: Volume, offsets: list[float], edge_mm: float, white: Array
) -> tuple[Array, Array, Array]:
    """Labels of the voxels that are mostly lesion, the lesion fraction, and that fraction times contrast."""
    labels = np.zeros(grid.shape, np.int32)
    fraction, strength = np.zeros((2, *grid.shape), np.float32)
    for blob in blobs:
        middle, reach = grid.to_index(blob.centre), (blob.reach_mm + edge_mm) / grid.spacing + 1
        box = tuple(
            slice(max(int(m - r), 0), max(int(m + r) + 1, 0)) for m, r in zip(middle, reach, strict=True)
        )
        if labels[box].size == 0:
            continue
        edge = float(np.hypot(edge_mm, blob.edge_mm))
        shares = [filled(blob.distance(positions(grid.cropped(box), offset)), edge) for offset in offsets]
        share = np.minimum(np.mean(shares, axis=0), white[box])
        labels[box][(share > 0.5) & (share > fraction[box])] = blob.label
        fraction[box] = np.maximum(fraction[box], share)
        strength[box] = np.maximum(strength[box], share * blob.contrast)
    return labels, fraction, strength

"""Points on healthy tissue, which the classifier and region growing set against the lesion points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from LesionSuiteLib.automatic.click.point import voxels_at
from LesionSuiteLib.automatic.click.scan import Scan
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array, Indices, Labels, Mask
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.points import Points
from SeedParzenLib.findings import SAMPLES_OUTSIDE
from SeedParzenLib.method.tissue_masks import CLASSES, LESION, tissue_masks

# Samples of WM, GM and CSF on each slice (McAusland et al., section II-C).
PER_SLICE = (15, 8, 15)
# The least distance between two samples of a tissue (the same section).
APART_MM = 15.0
# Pixels tried for each slice and tissue. A judgement, to bound the time.
_CANDIDATES = 1000


@dataclass(frozen=True, eq=False)
class Samples:
    """Voxels of a scan, shape (n, 3), and the number of each one's class."""

    voxels: Indices
    classes: Labels

    @classmethod
    def from_table(cls, rows: ArrayLike) -> "Samples":
        """From rows of slice, row, column and class."""
        table = np.array(rows, int).reshape(-1, 4)
        return cls(table[:, :3], table[:, 3])

    def as_table(self) -> Array:
        return np.column_stack([self.voxels, self.classes])

    def as_points(self, scan: Scan) -> Points:
        """The samples as RAS points named WM, GM or CSF, which `samples_from_points` reads back."""
        return Points(scan.brain.to_world(self.voxels), tuple(CLASSES[one] for one in self.classes))


def draw_samples(scan: Scan, *, seed: int = 0) -> Samples:
    """15 WM, 8 GM and 15 CSF points on each slice, or as many as fit 15 mm apart."""
    masks = tissue_masks(scan)
    found = []
    for index in progress.steps(range(scan.brain.shape[0]), "Sampling healthy tissue"):
        for tissue, (mask, count) in enumerate(zip(masks, PER_SLICE, strict=True)):
            random = np.random.default_rng([seed, index, tissue])
            found += [(index, *pixel, tissue) for pixel in _spread(mask[index], count, scan, random)]
    return Samples.from_table(found)


def _spread(mask: Mask, count: int, scan: Scan, random: np.random.Generator) -> list[Indices]:
    # Every pixel gets a rank, in the mask or not, so a small change of the mask hardly changes the draw.
    ranks = random.random(mask.shape, np.float32)[mask]
    pixels = np.argwhere(mask)[np.argsort(ranks)[:_CANDIDATES]]
    places = pixels @ (scan.brain.spacing[1:] * [1, 1j])
    free = np.ones(len(pixels), bool)
    chosen: list[Indices] = []
    while len(chosen) < count and free.any():
        first = int(free.argmax())
        chosen.append(pixels[first])
        free &= np.abs(places - places[first]) >= APART_MM - 1e-6
    return chosen


def samples_from_points(scan: Scan, points: Points) -> Samples:
    """Samples from points whose names start with WM, GM or CSF."""
    classes = [_tissue_named(name) for name in points.names]
    if None in classes:
        name = points.names[classes.index(None)]
        raise InputError(f"the sample {name!r} names no tissue. Start each name with WM, GM or CSF.")
    placed = zip(voxels_at(scan, points.positions), classes, strict=True)
    table = [(*voxel, tissue) for voxel, tissue in placed if voxel and tissue is not None]
    if len(table) < len(points):
        SAMPLES_OUTSIDE.notify(count=len(points) - len(table))
    return Samples.from_table(table)


def _tissue_named(name: str) -> int | None:
    healthy = enumerate(CLASSES[:LESION])
    return next((number for number, tissue in healthy if name.strip().upper().startswith(tissue)), None)

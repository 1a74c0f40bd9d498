"""The simulated head's magnetic susceptibility: tissues, veins, and lesions with or without a rim."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.volume import Volume, apply_transform
from LesionSuiteLib.phantom.anatomy import filled
from LesionSuiteLib.phantom.lesions import Blob
from LesionSuiteLib.phantom.scanner import Visit, positions

KINDS = ("full rim", "solid", "partial rim", "plain", "solid", "plain")
# Against white matter.
_TISSUE_PPB = {"gm": 40.0, "csf": 25.0}
_VEIN_PPB = 400.0
_VEIN_STEP_MM = 0.25
_VEINS_PER_ML = 0.5


@dataclass(frozen=True)
class Iron:
    """A lesion's susceptibility over white matter's: `core_ppb` throughout, and `rim_ppb` more in a
    shell that covers the share `coverage` of its edge, around the direction `towards`."""

    kind: str
    core_ppb: float
    rim_ppb: float = 0.0
    thickness_mm: float = 1.0
    coverage: float = 1.0
    towards: tuple[float, ...] = (1.0, 0.0, 0.0)

    @property
    def has_rim(self) -> bool:
        return self.rim_ppb > 0


def assign_iron(
    blobs: Sequence[Blob], seed: int, *, rim_ppb: tuple[float, float] = (25, 80)
) -> dict[int, Iron]:
    """Iron by label. A third of the lesions have a rim and a third are solid, whatever their size."""
    random = np.random.default_rng([seed, 11])
    found = {}
    for blob, turn in zip(blobs, random.permutation(len(blobs)), strict=True):
        kind = KINDS[turn % len(KINDS)]
        # Loss of myelin alone raises a lesion's susceptibility a little.
        core = random.uniform(35, 90) if kind == "solid" else random.uniform(-5, 30)
        found[blob.label] = Iron(
            kind,
            core,
            rim_ppb=random.uniform(*rim_ppb) if kind.endswith("rim") else 0.0,
            thickness_mm=random.uniform(0.8, 1.5),
            coverage=random.uniform(0.5, 0.8) if kind == "partial rim" else 1.0,
            towards=tuple(_direction(random).tolist()),
        )
    return found


def box_around(blob: Blob, grid: Volume, margin_mm: float) -> tuple[slice, ...] | None:
    """The part of a grid, in the head's coordinates, that holds a lesion; None if it holds none of it."""
    middle, reach = grid.to_index(blob.centre), (blob.reach_mm + margin_mm) / grid.spacing
    low, high = np.maximum(middle - reach, 0).astype(int), np.minimum(middle + reach + 1, grid.shape)
    return tuple(map(slice, low, high.astype(int))) if (high >= low + 1).all() else None


def susceptibility(visit: Visit, iron: Mapping[int, Iron], seed: int) -> tuple[Array, Array]:
    """Susceptibility in ppb on the visit's grid, and the part of it that veins and rims contribute."""
    grid = visit.lesions.labels.moved(np.linalg.inv(visit.pose))
    random = np.random.default_rng([seed, 12])
    tissue = sum(ppb * visit.tissues[name].data for name, ppb in _TISSUE_PPB.items())
    tissue = tissue + 7 * texture(grid, 1.5, random) * visit.tissues["brain"].data
    deposits = _VEIN_PPB * _veins(grid, visit.blobs, random) * visit.tissues["brain"].data
    edge_mm = float(np.cbrt(grid.voxel_mm3))
    for blob in visit.blobs:
        if box := box_around(blob, grid, 2):
            points, one = positions(grid.cropped(box)), iron[blob.label]
            distance = blob.distance(points)
            tissue[box] += one.core_ppb * filled(distance, float(np.hypot(edge_mm, blob.edge_mm)))
            shell = filled(distance, edge_mm) - filled(distance + one.thickness_mm, edge_mm)
            outwards = np.moveaxis(points, 0, -1) - blob.centre
            cosine = outwards @ one.towards / np.maximum(np.linalg.norm(outwards, axis=-1), 1e-6)
            share = 1.0 if one.coverage == 1 else filled(1 - 2 * one.coverage - cosine, 0.3)
            deposits[box] += one.rim_ppb * shell * share
    return tissue + deposits, deposits


def texture(grid: Volume, size_mm: float, random: np.random.Generator) -> Array:
    """Smooth noise of SD 1."""
    noise = random.standard_normal(grid.shape, np.float32)
    smooth = ndimage.gaussian_filter(noise, size_mm / grid.spacing, mode="wrap", truncate=2.5)
    return np.asarray(smooth / smooth.std())


def _direction(random: np.random.Generator) -> Array:
    vector = random.normal(size=3)
    return np.asarray(vector / np.linalg.norm(vector))


def _veins(grid: Volume, blobs: Sequence[Blob], random: np.random.Generator) -> Array:
    """The share of each voxel that is venous blood. Veins cross most lesions and graze some."""
    count = round(_VEINS_PER_ML * grid.data.size * grid.voxel_mm3 / 1000)
    courses = [
        (place, _direction(random)) for place in grid.to_world(random.uniform(0, grid.shape, (count, 3)))
    ]
    for blob in blobs:
        if random.random() < 0.7:
            courses.append((np.array(blob.centre), _direction(random)))
        if random.random() < 0.4:
            outwards = _direction(random)
            along = np.cross(outwards, _direction(random))
            courses.append((blob.centre + blob.radii[2] * outwards, along / np.linalg.norm(along)))
    blood = np.zeros(grid.shape, np.float32)
    to_index = np.linalg.inv(grid.index_to_world)
    for middle, along in courses:
        reach = random.uniform(8, 18)
        run = np.arange(-reach, reach, _VEIN_STEP_MM)[:, None]
        path = middle + run * along + 0.015 * run**2 * _direction(random)
        share = np.pi * random.uniform(0.15, 0.5) ** 2 * _VEIN_STEP_MM / grid.voxel_mm3
        deposit(blood, apply_transform(to_index, path), share)
    return np.minimum(blood, 1)


def deposit(data: Array, places: Array, amount: float) -> None:
    """Share an amount at each place among the eight voxels around it."""
    places = places[((places >= 0) & (places < np.array(data.shape) - 1)).all(axis=1)]
    corners = places.astype(int)[:, None] + np.argwhere(np.ones((2, 2, 2)))
    weights = np.prod(1 - np.abs(places[:, None] - corners), axis=-1)
    np.add.at(data, tuple(corners.reshape(-1, 3).T), amount * weights.ravel())

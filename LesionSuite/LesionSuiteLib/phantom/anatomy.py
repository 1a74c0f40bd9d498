"""A head as a function of position, so that it can be scanned on any grid and in any pose.

Positions are RAS mm with the origin in the middle of the brain. Shapes are signed distances,
negative inside, which gives partial volume at any voxel size.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from LesionSuiteLib.core.arrays import Array

# From the outside in; each shape is painted over the ones before it.
TISSUES = ("fat", "muscle", "bone", "csf", "gm", "wm")
_BRAIN_MM = (64.0, 80.0, 54.0)


def ellipsoid(points: Array, centre: tuple[float, ...], radii: tuple[float, ...]) -> Array:
    """Approximate signed distance of points, shape (3, ...), from an upright ellipsoid."""
    scaled = [(axis - middle) / radius for axis, middle, radius in zip(points, centre, radii, strict=True)]
    size = np.sqrt(sum(axis * axis for axis in scaled)) + 1e-6
    slope = np.sqrt(sum((axis / radius) ** 2 for axis, radius in zip(scaled, radii, strict=True)))
    return np.asarray((size - 1) * size / np.maximum(slope, size / max(radii)))


def waves(points: Array, wavelength_mm: float, seed: int, count: int = 7) -> Array:
    """A smooth random field of SD 1."""
    random = np.random.default_rng(seed)
    field = np.zeros(points.shape[1:], np.float32)
    for _ in range(count):
        direction = random.normal(size=3)
        x, y, z = (
            direction / np.linalg.norm(direction) * 2 * np.pi / wavelength_mm * random.uniform(0.75, 1.25)
        ).tolist()
        field += np.sin(x * points[0] + y * points[1] + z * points[2] + random.uniform(0, 7))
    return field * float(np.sqrt(2 / count))


def filled(distance: Array, edge_mm: float) -> Array:
    """The share of a voxel inside a shape whose edge is spread over `edge_mm`."""
    return np.asarray(np.clip(0.5 - distance / edge_mm, 0, 1))


def ventricles(points: Array) -> Array:
    """Signed distance from the lateral ventricles: two arches that part towards the back."""
    side, front, up = np.abs(points[0]), points[1], points[2]
    bent = np.stack([side - 0.006 * (front - 8) ** 2, front, up + 0.008 * front**2])
    return ellipsoid(bent, (7.5, -3, 12), (5.5, 36, 8))


def shapes(points: Array, seed: int) -> dict[str, Array]:
    """Signed distances from the brain's envelope, its pial and white surfaces, ventricles and deep nuclei."""
    brain = ellipsoid(points, (0, 0, 0), _BRAIN_MM)
    side = np.abs(points[0])
    # Sulci are the zero sheets of a random field, closing with depth; the midline is one more.
    sulci = 3.4 * np.abs(waves(points, 30, seed)) + 0.5 * np.maximum(-brain - 11, 0)
    midline = side + 0.5 * np.maximum(np.minimum(24 - points[2], 42 - np.abs(points[1])), 0)
    pial = np.maximum(brain, 0.7 - np.minimum(sulci, midline))
    nuclei = ellipsoid(np.stack([side, points[1], points[2]]), (19, 2, -8), (9, 19, 9))
    return {
        "brain": brain,
        "pial": pial,
        "white": pial + 2.6,
        "ventricles": ventricles(points),
        "nuclei": nuclei,
    }


def tissue_fractions(points: Array, seed: int, edge_mm: float) -> dict[str, Array]:
    """The share of each tissue at each point, and of "brain" (all within the skull) and "ventricles"."""
    shape = shapes(points, seed)
    layers = (
        ("fat", shape["brain"] - 14.5),
        ("muscle", shape["brain"] - 11),
        ("bone", shape["brain"] - 8.5),
        ("csf", shape["brain"] - 2.5),
        ("gm", shape["pial"]),
        ("wm", shape["white"]),
        ("gm", shape["nuclei"]),
        ("csf", shape["ventricles"]),
    )
    fractions = {name: np.zeros(points.shape[1:], np.float32) for name in TISSUES}
    uncovered = np.ones(points.shape[1:], np.float32)
    for name, distance in reversed(layers):
        share = filled(distance, edge_mm) * uncovered
        fractions[name] += share
        uncovered -= share
    return fractions | {
        "brain": filled(shape["brain"] - 1, edge_mm),
        "ventricles": filled(shape["ventricles"], edge_mm),
    }


class HeadModel(NamedTuple):
    """A head that can be scanned: functions like `shapes` and `tissue_fractions`."""

    shapes: Callable[[Array, int], dict[str, Array]]
    tissue_fractions: Callable[[Array, int, float], dict[str, Array]]


QUICK_HEAD = HeadModel(shapes, tissue_fractions)

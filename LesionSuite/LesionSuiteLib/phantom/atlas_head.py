"""The example patient's head: the atlas's brain, made a little lopsided, in a simple skull and scalp.

Positions are RAS mm with the origin in the middle of the brain, as for the quick head of `anatomy.py`.
"""

import functools

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy import atlas
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.phantom.anatomy import HeadModel, ellipsoid, filled, waves

# The template is larger than most heads. This is its position of the head's origin.
_SCALE = 1.12
_ORIGIN_MM = (0.0, -17.0, 16.0)
# The SD and wavelength of the displacement that makes the two sides differ.
_LOPSIDED_MM = 1.1
_LOPSIDED_WAVE_MM = 70.0
# An average blurs sulci and the edge of white matter. These probabilities are taken as the edges.
_PIAL = 0.74
_WHITE = 0.5
# The outer edge of each layer, in mm from the brain.
_FLUID_MM = 1.5
_BONE_MM = 7.5
_MUSCLE_MM = 9.5
_FAT_MM = 13.0


def _in_template(points: Array, seed: int) -> Array:
    shifts = [waves(points, _LOPSIDED_WAVE_MM, seed + axis, 2) for axis in range(3)]
    return np.stack(
        [
            _SCALE * one + middle + _LOPSIDED_MM * shift
            for one, middle, shift in zip(points, _ORIGIN_MM, shifts, strict=True)
        ]
    )


def _sampled(values: Array, voxel_mm: int, places: Array, order: int = 1) -> Array:
    origin = atlas.shipped_atlas(voxel_mm).index_to_template[:3, 3].astype(np.float32)
    index = (places - origin.reshape(3, *[1] * (places.ndim - 1))) / voxel_mm
    return np.asarray(ndimage.map_coordinates(values, index, order=order, mode="nearest"))


@functools.cache
def _distances() -> dict[str, Array]:
    """Signed distances in the head's mm, on the 2 mm atlas."""
    maps = atlas.shipped_atlas(2)
    white = (maps.white > _WHITE) & (maps.structures != atlas.INFRATENTORIAL)
    return {
        "brain": -ndimage.gaussian_filter(maps.depth + 0.5, 1.2) / _SCALE,
        "white": ((1 - 2 * ndimage.distance_transform_edt(white)) / _SCALE).astype(np.float32),
        "ventricles": (maps.ventricle_mm - 0.5) / _SCALE,
    }


def _shapes(points: Array, seed: int) -> dict[str, Array]:
    places = _in_template(points, seed)
    found = {name: _sampled(values, 2, places) for name, values in _distances().items()}
    # White matter already leaves out the nuclei.
    return found | {"nuclei": np.full(points.shape[1:], np.inf)}


def _tissue_fractions(points: Array, seed: int, edge_mm: float) -> dict[str, Array]:
    maps, places = atlas.shipped_atlas(1), _in_template(points, seed)
    outside = _sampled(_distances()["brain"], 2, places)
    near = outside < 2
    grey, white, nuclei, ventricles = np.zeros((4, *outside.shape), np.float32)
    grey[near], white[near] = (_sampled(one, 1, places[:, near]) for one in (maps.grey, maps.white))
    structures = _sampled(maps.structures, 1, places[:, near], order=0)
    nuclei[near], ventricles[near] = structures == atlas.NUCLEI, structures == atlas.VENTRICLE
    tissue = filled(_PIAL - grey - white, 0.4)
    share = white / np.maximum(grey + white, 0.05)
    share = np.where(nuclei, filled(_WHITE - share, 0.9), filled(_WHITE - share, 0.4))
    fractions = {"wm": tissue * share, "gm": tissue * (1 - share)}
    uncovered = 1 - tissue
    for name, distance in _around_brain(points, outside):
        part = filled(distance, edge_mm) * uncovered
        fractions[name] = fractions.get(name, 0) + part
        uncovered = uncovered - part
    return fractions | {"brain": filled(outside - 1, edge_mm), "ventricles": ventricles * (1 - tissue)}


def _around_brain(points: Array, outside: Array) -> list[tuple[str, Array]]:
    """Tissues with their signed distances, from the inside out. Eyes and neck lie below the skull."""
    side = np.stack([np.abs(points[0]), points[1], points[2]])
    eye = ellipsoid(side, (31, 66, -51), (11.5, 11.5, 11.5))
    orbit = np.maximum(ellipsoid(side, (28, 55, -50), (16, 25, 15)), 4 - outside)
    face = ellipsoid(points, (0, -4, -62), (66, 84, 60))
    muscle = np.minimum(outside - _MUSCLE_MM, face)
    return [
        ("csf", np.minimum(outside - _FLUID_MM, eye)),
        ("fat", orbit),
        ("bone", outside - _BONE_MM),
        ("muscle", muscle),
        ("fat", muscle - (_FAT_MM - _MUSCLE_MM)),
    ]


ATLAS_HEAD = HeadModel(_shapes, _tissue_fractions)

"""The healthy part of a simulated head for rims: susceptibility as cluttered as a brain's.

The atlas gives the nuclei and the ventricles. Its cortex is an average's, far too smooth, so the folds
come from the T1 of a labelled scan. All values are in ppb above white matter.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy import atlas
from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.core.resample import resample, stretch_onto
from LesionSuiteLib.core.volume import Volume, bounding_box
from LesionSuiteLib.phantom.iron import deposit, texture
from support import data

# The slab that is simulated, in mm above the middle of the lateral ventricles.
SLAB_MM = (-26, 42)
VEIN_STEP_MM = 0.25


@dataclass(frozen=True, eq=False)
class Tissues:
    """A slab at 1 mm. `level` is the T1's signal: 0 in fluid, 1 in grey matter and 2 in white."""

    level: Volume
    brain: np.ndarray
    nuclei: np.ndarray
    ventricles: np.ndarray

    def mirrored(self):
        maps = (self.brain, self.nuclei, self.ventricles)
        return Tissues(self.level.like(self.level.data[..., ::-1]), *(one[..., ::-1] for one in maps))


@dataclass(frozen=True, eq=False)
class Brain:
    """On the fine grid: susceptibility, the field that it does not explain, and shares of each voxel."""

    chi: np.ndarray
    shift: np.ndarray
    brain: np.ndarray
    white: np.ndarray
    blood: np.ndarray


@functools.cache
def tissues_of(scan):
    """A labelled scan's tissues, with its lesions filled in as white matter."""
    t1 = data.image(scan, "t1").as_slices("axial")
    anatomy, structures = anatomy_of(t1), atlas.shipped_atlas().structures
    brain = resample(anatomy.brain, t1).data
    even = ndimage.gaussian_filter(anatomy.without_shading(t1).data.astype(np.float32), 0.5)
    white_odds = anatomy.atlas_on(t1, atlas.shipped_atlas().white)
    lesions = ndimage.binary_dilation(resample(data.expert(scan).mask, t1).data)
    white = np.median(even[(white_odds > 0.9) & ~lesions])
    grey = np.median(even[(anatomy.atlas_on(t1, atlas.shipped_atlas().grey) > 0.75) & brain])
    level = np.interp(even, [0.45 * grey, grey, white], [0, 1, 2]).astype(np.float32)
    near = anatomy.atlas_on(t1, atlas.shipped_atlas().ventricle_mm) < 6
    ventricles = ndimage.binary_opening(near & (level < 0.4) & ~lesions & brain)
    level[lesions] = 2
    nuclei = anatomy.atlas_on(t1, structures, atlas.NUCLEI)
    middle = round(ndimage.center_of_mass(ventricles)[0])
    box = (slice(middle + SLAB_MM[0], middle + SLAB_MM[1]), *bounding_box(brain, 3)[1:])
    return Tissues(t1.like(level).cropped(box), brain[box], nuclei[box], ventricles[box])


def healthy_brain(tissues, fine, random):
    """Draw the cortex, nuclei, tracts and veins on a `fine` grid that lies along the tissues' own."""
    grid = tissues.level

    def refined(values):
        return stretch_onto(grid.like(values.astype(np.float32)), fine)

    level, brain = refined(grid.data), refined(tissues.brain)
    white, tissue = (np.clip((level - edge) / 0.3 + 0.5, 0, 1) * brain for edge in (1.5, 0.5))
    cortex = random.uniform(25, 35) + 5 * texture(grid, 4, random) + 7 * texture(grid, 0.8, random)
    nuclei = np.clip(65 + 25 * texture(grid, 4, random), 25, None) + 8 * texture(grid, 1, random)
    in_nuclei = np.clip(2 * tissues.nuclei - 0.5, 0, 1)
    # Bundles of fibres are sheets with edges, and the fibres just under the cortex hold iron.
    tracts = 7 * np.tanh(3 * texture(grid, np.array([5, 7, 2.2]), random)) + 5 * texture(grid, 0.9, random)
    fibres = random.uniform(0, 25) * ndimage.gaussian_filter((grid.data < 1.5).astype(np.float32), 1.2)
    chi = white * refined(tracts + fibres + 0.4 * nuclei * in_nuclei)
    # The cortex's deep layers hold the most.
    cortex *= np.interp(grid.data, [0.7, 1.4], [0.5, 1.4]).astype(np.float32)
    chi += (tissue - white) * refined(cortex + (nuclei - cortex) * in_nuclei)
    chi += (brain - tissue) * np.float32(random.uniform(0, 15))
    blood = veins_on(fine, grid, _courses(tissues, random)) * brain
    shift = white * refined(random.uniform(-3, 3) + 1.2 * texture(grid, 1, random) + 0.1 * tracts)
    return Brain(chi + np.float32(random.uniform(300, 450)) * blood, shift, brain, white, blood)


def veins_on(fine, grid, courses):
    """The share of blood in each fine voxel, from paths in the 1 mm grid's indices and their radii."""
    blood = np.zeros(fine.shape, np.float32)
    random = np.random.default_rng(0)
    for paths, radii in courses:
        # Eight strands make up a vein's width.
        strands = paths[:, None] + random.normal(0, 0.5, (len(paths), 8, 1, 3)) * radii[:, None, None, None]
        for one, radius in zip(strands, radii, strict=True):
            share = np.pi * radius**2 * VEIN_STEP_MM / 8 / fine.voxel_mm3
            deposit(blood, fine.to_index(grid.to_world(one.reshape(-1, 3))), share)
    return np.minimum(blood, 1)


def _courses(tissues, random):
    """Veins along the ventricles' walls, radiating from them, in the sulci, and scattered."""
    away = ndimage.gaussian_filter(ndimage.distance_transform_edt(~tissues.ventricles), 1.5)
    level = ndimage.gaussian_filter(tissues.level.data, 1)
    inner = ndimage.binary_erosion(tissues.brain, iterations=3)
    kinds = (
        ((away > 0.8) & (away < 1.6), 45, 30, away, False, (0.3, 0.8)),
        ((away > 4) & (away < 14) & (level > 1.7), 260, 20, away, True, (0.1, 0.25)),
        (inner & (level < 0.9) & (away > 6), 500, 24, level, False, (0.2, 0.65)),
        (inner, 150, 16, np.zeros_like(level), False, (0.1, 0.3)),
    )
    return [
        (
            _paths(random.choice(np.argwhere(where), count), length, guide, across, random),
            random.uniform(*radii, count),
        )
        for where, count, length, guide, across, radii in kinds
    ]


def _paths(starts, length_mm, guide, across, random):
    """Winding paths that keep to a map's level, or run across its levels."""
    slopes = np.stack(np.gradient(guide), axis=-1)
    place, heading, path = starts.astype(float), random.normal(size=starts.shape), []
    for _ in range(round(length_mm / VEIN_STEP_MM)):
        normal = slopes[tuple(np.clip(place.round().astype(int), 0, np.array(guide.shape) - 1).T)]
        normal = normal / np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-6)
        heading += random.normal(0, 0.05, starts.shape)
        heading += 0.2 * normal * (1 if across else -(heading * normal).sum(axis=1, keepdims=True))
        heading /= np.linalg.norm(heading, axis=1, keepdims=True)
        place = place + VEIN_STEP_MM * heading
        path.append(place)
    return np.stack(path, axis=1)

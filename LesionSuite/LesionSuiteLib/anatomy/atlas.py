"""The shipped atlas: where tissues and structures lie in the average adult head.

It is derived from the ICBM152 2009a symmetric template by `./run fit atlas`; see icbm152/NOTICE.txt.
Fonov et al., NeuroImage 2011, doi 10.1016/j.neuroimage.2010.07.033.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import special

from LesionSuiteLib.core.arrays import Array, Intensities, Labels, Matrix, Positions
from LesionSuiteLib.core.filters import interpolator

FOLDER = Path(__file__).with_name("icbm152")
# The template's position of the first stored voxel. Only the right half is stored, indexed [x, y, z].
ORIGIN_MM = (0, -140, -104)
# Probabilities are stored as whole numbers up to this.
STEPS = 20

# The structures. Each reaches beyond the brain, so that a voxel just outside it has one too.
CEREBRUM = 0
NUCLEI = 1
VENTRICLE = 2
INFRATENTORIAL = 3
FOURTH_VENTRICLE = 4

# The classes of a head. The last stands for the face and neck, which the template does not show.
WHITE, GREY, FLUID, BONE, SCALP, AIR, BASE = range(7)
# One more than there are classes, as numpy copies rows of 32 bytes much faster than rows of 28.
CLASS_SLOTS = 8
# Usual distances from the template's brain, in mm, at which an adult's bone, scalp and air begin.
_BONE_MM = 1.5
_SCALP_MM = 8.0
_AIR_MM = 17.0
# The vault lies above the line from the brows to the inion: its height at y = 0 in mm, and its slope.
_VAULT_MM = -22.0
_VAULT_SLOPE = 0.15


@dataclass(frozen=True, eq=False)
class Atlas:
    """Maps indexed [x, y, z].

    `depth` is in mm below the brain's surface, and negative outside it. `ventricle_mm` is the distance
    from the lateral and third ventricles.
    """

    voxel_mm: int
    grey: Intensities
    white: Intensities
    depth: Intensities
    ventricle_mm: Intensities
    structures: Labels

    @property
    def index_to_template(self) -> Matrix:
        matrix = np.diag([float(self.voxel_mm)] * 3 + [1.0])
        matrix[:3, 3] = (-(len(self.grey) // 2) * self.voxel_mm, *ORIGIN_MM[1:])
        return matrix

    @functools.cached_property
    def head(self) -> Intensities:
        """Each class's probability, on a last axis of `CLASS_SLOTS`.

        Around the brain they are layers of usual thickness.
        """
        half = len(self.grey) // 2
        grey, white, depth = self.grey[half:], self.white[half:], self.depth[half:]
        y, z = (ORIGIN_MM[n] + self.voxel_mm * np.arange(grey.shape[n], dtype=np.float32) for n in (1, 2))
        vault = special.expit((z - _VAULT_MM - _VAULT_SLOPE * y[:, None]) / 5)
        head = np.zeros((*grey.shape, CLASS_SLOTS), np.float32)
        # Plane by plane, all stays in the processor's cache.
        for x, plane in enumerate(head):
            # The farther out an edge, the more it differs between people.
            bone, scalp, air = (
                0.5 - 0.5 * np.tanh((depth[x] + mm) / (1.2 + mm / 5)) for mm in (_BONE_MM, _SCALP_MM, _AIR_MM)
            )
            around = [1 - bone, bone - scalp, (scalp - air) * vault, air * vault, scalp * (1 - vault)]
            rest = np.maximum(1 - grey[x] - white[x], 0)
            for kind, share in enumerate([white[x], grey[x], *(rest * np.maximum(one, 0) for one in around)]):
                plane[..., kind] = share
        return _both_sides(head)


@dataclass(frozen=True, eq=False)
class PlacedAtlas:
    """The atlas's maps at some positions in the template, of the shape (..., 3).

    They are interpolated, so they change as little as the positions do.
    """

    positions: Positions
    voxel_mm: int = 2

    def read(self, values: Array) -> Array:
        """Any map on the grid of `shipped_atlas(voxel_mm)`, whose edge goes on. Labels are the nearest."""
        if values.dtype.kind in "iu":
            index = np.clip(np.rint(self._index()), 0, np.array(values.shape) - 1).astype(np.intp)
            return np.asarray(values[tuple(np.moveaxis(index, -1, 0))])
        return self._interpolate(values)

    def share_of(self, *structures: int) -> Intensities:
        """How much of each voxel lies in these structures."""
        if structures not in self._shares:
            labels = shipped_atlas(self.voxel_mm).structures
            self._shares[structures] = self.read(np.any([labels == one for one in structures], axis=0))
        return self._shares[structures]

    @functools.cached_property
    def _shares(self) -> dict[tuple[int, ...], Intensities]:
        return {}

    @functools.cached_property
    def grey(self) -> Intensities:
        return self.read(shipped_atlas(self.voxel_mm).grey)

    @functools.cached_property
    def white(self) -> Intensities:
        return self.read(shipped_atlas(self.voxel_mm).white)

    @functools.cached_property
    def depth(self) -> Intensities:
        return self.read(shipped_atlas(self.voxel_mm).depth)

    @functools.cached_property
    def ventricle_mm(self) -> Intensities:
        return self.read(shipped_atlas(self.voxel_mm).ventricle_mm)

    @functools.cached_property
    def _interpolate(self) -> Callable[[Array], Intensities]:
        return interpolator(shipped_atlas(self.voxel_mm).grey.shape, np.moveaxis(self._index(), -1, 0))

    def _index(self) -> Positions:
        origin = shipped_atlas(self.voxel_mm).index_to_template[:3, 3].astype(np.float32)
        return np.asarray((self.positions - origin) / self.voxel_mm)


def shipped_atlas(voxel_mm: int = 2) -> Atlas:
    """With voxels of 4 or 2 mm for finding the anatomy, or of 1 mm for the simulated patient."""
    return _loaded(voxel_mm)


@functools.cache
def _loaded(voxel_mm: int) -> Atlas:
    with np.load(FOLDER / f"atlas-{voxel_mm}mm.npz") as stored:
        grey, white = (_both_sides(stored[name] / np.float32(STEPS)) for name in ("grey", "white"))
        depth, away = (_both_sides(stored[name].astype(np.float32)) for name in ("depth", "ventricle_mm"))
        return Atlas(voxel_mm, grey, white, depth, away, _both_sides(stored["structures"]))


def _both_sides(right: Array) -> Array:
    return np.concatenate([right[:0:-1], right])

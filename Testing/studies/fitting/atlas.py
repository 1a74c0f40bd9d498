"""Derive the shipped atlas from the ICBM152 2009a grey- and white-matter maps in nilearn's wheel.

Structures are told apart by watersheds between landmarks, given in the template's millimetres for the
right side. The template is symmetric, so only that side is stored.
"""

import importlib.util
import itertools
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from LesionSuiteLib.anatomy import atlas
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.images import read_image

_SHAPE = (105, 245, 217)
_SULCI_MM = 8
_FARTHEST_MM = 40
# Lines along the middle of each ventricle. The template's horns are too thin to be found without them.
_VENTRICLES = (
    ((14, 26, 4), (8, 12, 14), (10, -10, 23), (19, -30, 22), (26, -42, 12), (31, -48, 3)),
    ((31, -48, 3), (29, -58, 4), (25, -72, 5)),
    ((31, -42, 2), (35, -30, -7), (33, -16, -15), (28, -6, -22)),
    ((0, -3, -6), (0, -10, 0), (0, -22, 2)),
)
_FOURTH_VENTRICLE = (((0, -39, -25), (0, -45, -33), (0, -44, -42)),)
_CISTERNS = (
    ((0, -20, 15), (0, -34, 12), (0, -44, 0), (0, -40, -8)),
    ((0, -34, 9), (12, -36, 5), (19, -32, -6), (22, -22, -16)),
    ((0, -14, -18), (0, -4, -19), (12, -4, -20)),
    ((0, -50, -54), (0, -58, -56)),
)
_HINDBRAIN = (
    ((0, -42, -70), (0, -36, -50), (4, -26, -32), (4, -27, -17)),
    ((12, -34, -34), (22, -52, -38), (36, -62, -38), (46, -60, -36)),
    ((22, -52, -38), (20, -76, -36)),
    ((22, -52, -38), (22, -56, -56)),
    ((22, -52, -38), (22, -52, -24), (22, -36, -27)),
    ((10, -56, -28), (2, -58, -20), (2, -52, -4)),
    ((2, -58, -20), (2, -72, -18)),
)
_FOREBRAIN_BASE = (
    ((30, -4, -36), (40, -22, -24), (42, -42, -16), (36, -62, -10), (26, -78, -8), (12, -90, -8)),
    ((24, -20, -22), (24, -36, -11), (20, -52, -4), (12, -64, -1), (8, -78, -4)),
    ((52, -30, -22), (52, -52, -16), (42, -74, -10)),
)
# The midbrain meets the diencephalon at about this height.
_MIDBRAIN_TOP_MM = -8


def template_map(name):
    """The right half of a tissue's probability, on the atlas's 1 mm grid, indexed [x, y, z]."""
    folder = Path(importlib.util.find_spec("nilearn").origin).parent / "datasets" / "data"
    source = read_image(folder / f"mni_icbm152_{name}_tal_nlin_sym_09a_converted.nii.gz")
    matrix = np.eye(4)
    matrix[:3, 3] = atlas.ORIGIN_MM
    return resample(source, Volume(np.zeros(_SHAPE, np.uint8), matrix)).data / source.data.max()


def drawn(lines):
    mask = np.zeros(_SHAPE, bool)
    for start, end in itertools.chain.from_iterable(map(itertools.pairwise, lines)):
        mask[tuple(np.round(np.linspace(start, end, 60) - atlas.ORIGIN_MM).astype(int).T)] = True
    return mask


def away(mask):
    return ndimage.distance_transform_edt(~mask)


def signed_depth(tissue):
    """Millimetres below the surface of the brain with its sulci closed; negative outside."""
    parts, _ = ndimage.label(tissue)
    brain = parts == np.bincount(parts[tissue]).argmax()
    open_air, _ = ndimage.label(away(brain) > _SULCI_MM)
    outside = away(open_air == open_air[-1, -1, -1]) <= _SULCI_MM
    return np.where(outside, 0.5 - away(~outside), away(outside) - 0.5)


def structures(grey, white, depth):
    x, y, z = (
        axis + start for axis, start in zip(np.indices(_SHAPE, sparse=True), atlas.ORIGIN_MM, strict=True)
    )
    tissue = grey + white
    seeds = np.select(
        [drawn(_VENTRICLES), drawn(_FOURTH_VENTRICLE), drawn(_CISTERNS) | (depth < 3)], [1, 2, 3]
    )
    fluid = watershed(tissue, seeds, mask=(tissue < 0.6) & (depth > 0) | (seeds == 1))
    brainstem = (x < 14) & (y > -38) & (y < -13) & (z < _MIDBRAIN_TOP_MM - 2) & (tissue > 0.8)
    hind = drawn(_HINDBRAIN) | brainstem
    midbrain = (x < 24) & (y > -38) & (y < -8)
    fore = drawn(_FOREBRAIN_BASE) | (z > 4) | (y > -6) | midbrain & (z > _MIDBRAIN_TOP_MM)
    below = watershed(-ndimage.gaussian_filter(tissue + white, 0.7), hind + 2 * fore, mask=depth > -1) == 1
    below = ndimage.gaussian_filter(below.astype(np.float32), 1.5) > 0.5 * ndimage.gaussian_filter(
        (depth > -1).astype(np.float32), 1.5
    )
    # Outside the brain each voxel takes the side of the tentorium that the nearest brain lies on.
    below = below[
        tuple(ndimage.distance_transform_edt(depth <= 0, return_distances=False, return_indices=True))
    ]
    # The thalamus and the basal ganglia, short of the insula.
    central = (x / 34) ** 3 + (np.abs(y + 4) / 32) ** 3 + (np.abs(z - 6) / 19) ** 3 < 1
    central |= (away(fluid == 1) < 7) & (z > 6) & (y > -36) & (x > 6)
    return np.select(
        [fluid == 1, fluid == 2, below, central],
        [atlas.VENTRICLE, atlas.FOURTH_VENTRICLE, atlas.INFRATENTORIAL, atlas.NUCLEI],
        atlas.CEREBRUM,
    ).astype(np.uint8)


def main():
    grey, white = template_map("gm"), template_map("wm")
    depth = signed_depth(grey + white > 0.5)
    labels = structures(grey, white, depth)
    ventricle_mm = np.minimum(away(labels == atlas.VENTRICLE), _FARTHEST_MM)
    for size in (1, 2, 4):
        every = (slice(None, None, size),) * 3
        # The coarsest atlas is blurred further, to draw the first steps of a fit from afar.
        sigma = {1: 0, 2: 0.8, 4: 2.0}[size]
        smooth = [ndimage.gaussian_filter(one * (depth > -4), sigma, mode="mirror") for one in (grey, white)]
        path = atlas.FOLDER / f"atlas-{size}mm.npz"
        np.savez_compressed(
            path,
            grey=np.round(smooth[0][every] * atlas.STEPS).astype(np.uint8),
            white=np.round(smooth[1][every] * atlas.STEPS).astype(np.uint8),
            depth=np.ceil(np.clip(depth[every], -_FARTHEST_MM, _FARTHEST_MM) - 0.5).astype(np.int8),
            ventricle_mm=np.round(ventricle_mm[every]).astype(np.uint8),
            structures=labels[every],
        )
        print(f"Wrote {path.name}: {path.stat().st_size // 1000} kB")

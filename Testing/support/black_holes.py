"""Simulated lesions of known darkness and shape, set into a real scan's normal white matter."""

import numpy as np

from LesionSuiteLib.core.filters import within
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample


def normal_white(anatomy, lesions):
    """On the scan's grid: where the atlas is sure of white matter, away from lesions and ventricles."""
    scan, atlas = anatomy.scan, anatomy.placed_atlas
    likely = resample(anatomy.even.like((atlas.white > 0.9) & (atlas.ventricle_mm > 6)), scan, "nearest").data
    return likely & ~within(resample(lesions.mask, scan, "nearest").data, 5, scan.spacing)


def spaced_voxels(room, spacing, count, random, apart_mm=16):
    chosen = []
    for voxel in random.permutation(np.argwhere(room))[:5000]:
        if len(chosen) < count and all(np.linalg.norm((voxel - one) * spacing) > apart_mm for one in chosen):
            chosen.append(voxel)
    return chosen


def with_dark_balls(t1, centres, diameters_mm, level):
    """The T1 with balls at this share of its signal, mixed into each voxel by their share of it; and
    those."""
    data, labels = t1.data.copy(), np.zeros(t1.shape, np.int32)
    offsets = (np.argwhere(np.ones((5, 5, 5))) - 2) / 5
    for label, (centre, diameter) in enumerate(zip(centres, diameters_mm, strict=True), 1):
        reach = np.ceil(diameter / 2 / t1.spacing + 0.5).astype(int)
        steps = np.argwhere(np.ones(2 * reach + 1)) - reach
        share = (np.linalg.norm((steps[:, None] + offsets) * t1.spacing, axis=-1) < diameter / 2).mean(axis=1)
        at = tuple((centre + steps).T)
        data[at] *= 1 - (1 - level) * share
        labels[at] = label * (share >= share.max() / 2)
    return t1.like(data), Lesions(t1.like(labels))


def transplanted(lesions, room, random, most=12):
    """Some of the real lesions' shapes, moved to where they fit into the room, on its grid."""
    labels, free, places = np.zeros(room.shape, np.int32), room.copy(), np.argwhere(room)
    placed = 0
    for label, voxels in sorted(lesions.voxels.items(), key=lambda item: -len(item[1])):
        shape = voxels - voxels[len(voxels) // 2]
        for place in (
            places[random.integers(len(places), size=300)] if len(voxels) >= 10 and placed < most else ()
        ):
            at = np.clip(shape + place, 0, np.array(room.shape) - 1)
            if free[tuple(at.T)].all():
                labels[tuple(at.T)], placed = label, placed + 1
                free[tuple(map(slice, np.maximum(at.min(axis=0) - 2, 0), at.max(axis=0) + 3))] = False
                break
    return Lesions(lesions.labels.like(labels))

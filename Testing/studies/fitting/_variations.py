"""A labelled scan as another scanner might have shown it, with another patient's lesions moved into it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy.atlas import shipped_atlas
from LesionSuiteLib.automatic.working_grid import blurred
from LesionSuiteLib.core.lesions import NEIGHBOURS
from LesionSuiteLib.core.volume import apply_transform

# Array axis and thickness in mm of the slices, and the factor on the lesions' contrast.
VARIATIONS = ((0, 1, 0.7), (0, 3, 1.2), (0, 6, 1.0), (2, 3, 0.8), (0, 1, 1.1))
_MOVED_LESIONS = 40
_LARGEST_MOVED_MM3 = 1500


@dataclass(frozen=True)
class Graft:
    """A real lesion: its place in the template, its mask, and its signal over the tissue around it."""

    centre: np.ndarray
    mask: np.ndarray
    flair: np.ndarray
    t1: np.ndarray


def grafts_of(head, lesions):
    """The lesions that are small enough to move, with their halos."""
    parts, _ = ndimage.label(lesions, NEIGHBOURS)
    grafts = []
    for label, box in enumerate(ndimage.find_objects(parts), 1):
        box = tuple(slice(max(part.start - 5, 0), part.stop + 5) for part in box)
        mask, flair, t1 = parts[box] == label, head.even.data[box], head.t1[box]
        away = ndimage.distance_transform_edt(~mask)
        around = (away > 2) & (away < 5) & (flair > 0.8) & ~lesions[box]
        if not 8 <= mask.sum() <= _LARGEST_MOVED_MM3 or around.sum() < 20:
            continue
        halo = np.clip((3.5 - away) / 2, 0, 1)
        brighter = np.maximum(flair / np.percentile(flair[around], 35) - 1, 0) * halo
        darker = (
            np.clip(t1 / np.percentile(t1[around], 60) - 1, -0.6, 0) * halo * np.minimum(brighter / 0.1, 1)
        )
        middle = head.brain.to_world([(part.start + part.stop) / 2 for part in box])
        grafts.append(Graft(apply_transform(head.anatomy.placement, middle), mask, brighter, darker))
    return grafts


def varied_head(head, lesions, grafts, variation, random):
    """A simulated variation of the head, with its lesion mask."""
    axis, thickness, contrast = variation
    even = head.even.data
    normal = np.median(head.flair[head.brain.data & (np.abs(even - 1) < 0.03)])
    halo = blurred(ndimage.maximum_filter(lesions, 3), 1.0)
    flair = head.flair + (contrast - 1) * halo * np.maximum(head.flair - normal, 0)
    t1, lesions = head.t1.copy(), lesions.copy()
    _move_in(grafts, head, flair, t1, lesions, normal * contrast, random)
    flair += 0.2 * normal * _bright_surface(head.brain.data, random)
    # Sequences differ in how far all that is bright stands out from white matter.
    flair += (np.exp(random.uniform(-0.35, 0.25)) - 1) * np.maximum(flair - normal, 0)
    flair, t1 = (_rescanned(one, axis, thickness, random) * head.brain.data for one in (flair, t1))
    truth = _thickened(lesions.astype(np.float32), axis, thickness) >= 0.45
    return replace(head, flair=flair, t1=t1, slice_mm=max(thickness, head.slice_mm)), truth


def _move_in(grafts, head, flair, t1, lesions, normal, random):
    """Each lands near its own place in the template or the mirrored one, where there is white matter."""
    white = head.anatomy.atlas_on(head.brain, shipped_atlas().white)
    tissue = blurred(head.even.data > 0.8, 0.7)
    to_head = np.linalg.inv(head.anatomy.placement @ head.brain.index_to_world)
    for number in random.choice(len(grafts), min(_MOVED_LESIONS, 3 * len(grafts))):
        graft, side = grafts[number], random.choice([-1, 1])
        centre = apply_transform(to_head, graft.centre * (side, 1, 1) + random.normal(0, 3, 3))
        first = np.round(centre - np.divide(graft.mask.shape, 2)).astype(int)
        box = tuple(map(slice, first, first + graft.mask.shape))
        mask, brighter, darker = (one[:, :, ::side] for one in (graft.mask, graft.flair, graft.t1))
        if first.min() < 0 or flair[box].shape != mask.shape or lesions[box][brighter > 0].any():
            continue
        if white[box][mask].mean() > 0.35 and tissue[box][mask].mean() > 0.8:
            flair[box] += normal * brighter * tissue[box] * np.exp(random.uniform(-0.1, 0.25))
            t1[box] *= 1 + darker * tissue[box]
            lesions[box] |= mask & (tissue[box] > 0.5)


def _bright_surface(brain, random):
    """Patches that are no lesions, like the dura, fat and vessels which a loose brain mask lets in."""
    patches = blurred(random.standard_normal([-(-size // 3) for size in brain.shape], np.float32), 1.0)
    bright = np.kron(patches > 2.3 * patches.std(), np.ones((3, 3, 3), bool))[tuple(map(slice, brain.shape))]
    return random.uniform(2, 4) * blurred(
        bright & ~ndimage.minimum_filter(brain, int(random.choice([7, 13]))), 0.8
    )


def _rescanned(data, axis, thickness, random):
    noise = random.standard_normal(data.shape, np.float32) * random.uniform(0, 0.025) * np.sqrt(thickness)
    return np.maximum(_thickened(data + noise, axis, thickness), 0).astype(np.float32)


def _thickened(data, axis, thickness):
    """Slices that each average `thickness` of these, interpolated back onto them."""
    if thickness == 1:
        return data
    slices = np.moveaxis(ndimage.uniform_filter1d(data, thickness, axis), axis, 0)[::thickness]
    below, rest = np.divmod(np.arange(data.shape[axis]), thickness)
    share = (rest / thickness).astype(np.float32)[:, None, None]
    mixed = slices[below] * (1 - share) + slices[np.minimum(below + 1, len(slices) - 1)] * share
    return np.ascontiguousarray(np.moveaxis(mixed, 0, axis))

"""Simulated visits of real patients at 1 mm, with their own lesions copied, enlarged or painted out."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.api import Lesions, resample
from LesionSuiteLib.core.resample import resample_labels
from LesionSuiteLib.core.volume import bounding_box
from support import data
from support.rescans import Protocol, edited, rescanned

LEAST_MM3 = 30
# The first and the second visit's.
PROTOCOLS = {
    "3 mm": (Protocol(), Protocol()),
    "1 mm to 5 mm": (Protocol(1), Protocol(5)),
    "another plane": (Protocol(3, "sagittal"), Protocol()),
    "another contrast": (Protocol(power=0.8), Protocol(power=1.25)),
}
# Larger lesions would not fit elsewhere, and a mass's end is painted over plausibly up to this size.
_LARGEST_MM3, _LARGEST_END_MM3 = 600, 1500


class KnownVisits(NamedTuple):
    """`first` and `last` are the true lesions of those scans, and `changed` the true changes in the last.

    `kinds` has their labels: "new", "new, touching", "grown", "mass grown" and "mass faded".
    """

    images: list
    first: Lesions
    last: Lesions
    changed: Lesions
    kinds: dict
    change_mm3: float


class _Head:
    """A real scan and its lesions, in which changes are made one by one."""

    def __init__(self, scan):
        self.image, self.lesions, self.white, self.level = _source(scan)
        self.values, self.marked = self.image.data.copy(), self.lesions.labels.data > 0
        self.changed, self.kinds = np.zeros(self.image.shape, np.int32), {}

    def excess(self, label, room=0):
        """A box around a lesion, its signal above what painting it out leaves, and its mask."""
        box = bounding_box(self.lesions.labels.data == label, 7 + room)
        part, own = self.image.cropped(box), Lesions(self.lesions.labels.cropped(box))
        return box, part.data - edited(part, own, {label: 0})[0].data, own.labels.data == label

    def add(self, box, excess, mask, kind):
        part = self.values[box]
        # Fluid stays fluid, and lesion on lesion is no brighter than either.
        tissue = np.clip(5 * (part / self.level - 0.65), 0, 1)
        part += tissue * np.maximum(excess - np.maximum(part - self.level, 0) * self.marked[box], 0)
        self.record(box, mask & (tissue > 0.5) & ~self.marked[box], kind)
        self.marked[box] |= mask

    def record(self, box, mask, kind):
        self.kinds[len(self.kinds) + 1] = kind
        self.changed[box][mask] = len(self.kinds)

    def enlarge(self, label, factor):
        box, excess, mask = self.excess(label, 4)
        centre, scale = np.array(ndimage.center_of_mass(mask)), factor ** (-1 / 3)
        excess, share = (
            ndimage.affine_transform(one.astype(np.float32), [scale] * 3, centre * (1 - scale), order=1)
            for one in (excess, mask)
        )
        self.add(box, excess, share > 0.5, "grown")

    def copy(self, label, random, *, touching):
        """To a place in white matter, clear of other changes."""
        _, excess, mask = self.excess(label)
        near, around = (ndimage.binary_dilation(mask, iterations=steps) for steps in (1, 5))
        places = np.argwhere(self.white) - np.array(mask.shape) // 2
        for corner in places[random.integers(len(places), size=3000)]:
            box = tuple(map(slice, corner, corner + mask.shape))
            if corner.min() < 0 or self.white[box].shape != mask.shape or self.white[box][mask].mean() < 0.8:
                continue
            old = self.marked[box]
            fits = old[near].any() and old[mask].mean() < 0.1 if touching else not old[around].any()
            if fits and not self.changed[box][around].any():
                self.add(box, excess, mask, "new, touching" if touching else "new")
                return

    def without_end(self, end, kind):
        """The scan and lesions with one end of the largest lesion painted out."""
        voxels = self.lesions.voxels[max(self.lesions.ids, key=self.lesions.volume_mm3)]
        centred = voxels - voxels.mean(axis=0)
        along = end * centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
        labels = (self.lesions.labels.data > 0).astype(np.int32)
        labels[tuple(voxels[np.argsort(along)[: min(len(voxels) // 4, _LARGEST_END_MM3)]].T)] = 2
        self.record(np.s_[:], labels == 2, kind)
        return edited(self.image, Lesions(self.image.like(labels)), {2: 0})


@functools.lru_cache(maxsize=1)
def _source(scan):
    image, lesions = data.image(scan), data.expert(scan)
    box = bounding_box(image.data > 0, 8)
    image, lesions = image.cropped(box), Lesions(lesions.labels.cropped(box))
    anatomy = anatomy_of(image)
    likely = resample(anatomy.even.like(anatomy.placed_atlas.white), image).data > 0.7
    level = np.median(image.data[likely])
    white = likely & (ndimage.gaussian_filter(image.data.astype(np.float32), 1) > 0.85 * level)
    return image.like(image.data.astype(np.float32)), lesions, white, level


def _scanned(head, images, first, protocols, random):
    scans, poses = zip(*map(rescanned, images, [random] * len(images), protocols), strict=True)
    changed = Lesions(head.image.like(head.changed))
    sizes = {label: changed.volume_mm3(label) for label in head.kinds}

    def on_scan(mask, visit):
        return Lesions.from_mask(
            resample_labels(head.image.like(np.uint8(mask)).moved(poses[visit]), scans[visit])
        )

    return KnownVisits(
        list(scans),
        on_scan(first.mask.data, 0),
        on_scan(head.marked, -1),
        Lesions(changed.labels.moved(poses[-1])),
        {label: kind for label, kind in head.kinds.items() if sizes[label] >= LEAST_MM3},
        sum(-size if head.kinds[label] == "mass faded" else size for label, size in sizes.items()),
    )


def _of_size(lesions, least, random):
    return random.permutation(
        [one for one in lesions.ids if least <= lesions.volume_mm3(one) <= _LARGEST_MM3]
    )


def unchanged_pair(scan, seed, protocols=PROTOCOLS["3 mm"]):
    head = _Head(scan)
    return _scanned(head, [head.image] * 2, head.lesions, protocols, np.random.default_rng(seed))


def changed_pair(scan, seed, protocols=PROTOCOLS["3 mm"]):
    """Nine new lesions, of which three touch old ones; two grown 2 to 4 times; and a mass that has moved."""
    head, random = _Head(scan), np.random.default_rng(seed)
    before, first = head.without_end(1, "mass grown")
    after, left = head.without_end(-1, "mass faded")
    head.values, head.marked = after.data, left.mask.data
    for label in _of_size(head.lesions, 2 * LEAST_MM3, random)[:2]:
        head.enlarge(label, random.uniform(2, 4))
    for turn, label in enumerate(np.resize(_of_size(head.lesions, LEAST_MM3, random), 9)):
        head.copy(label, random, touching=turn % 3 == 0)
    return _scanned(head, [before, head.image.like(head.values)], first, protocols, random)


def changed_once(scan, seed):
    """Three visits, of which the last two are alike."""
    head, random = _Head(scan), np.random.default_rng(seed)
    for label in np.resize(_of_size(head.lesions, LEAST_MM3, random), 9):
        head.copy(label, random, touching=False)
    return _scanned(
        head, [head.image, *[head.image.like(head.values)] * 2], head.lesions, [Protocol()] * 3, random
    )


def slow_growth(scan, seed, visits=5):
    """One lesion of 200 mm³ or more doubles, by the same factor at each visit."""
    random, images = np.random.default_rng(seed), []
    label = _of_size(_Head(scan).lesions, 200, random)[0]
    for factor in np.geomspace(1, 2, visits):
        head = _Head(scan)
        head.enlarge(label, factor)
        images.append(head.image.like(head.values))
    return _scanned(head, images, head.lesions, [Protocol()] * visits, random)

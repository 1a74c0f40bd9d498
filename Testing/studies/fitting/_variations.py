"""A labelled scan as another scanner might have shown it, with a few more lesions and artefacts."""

import numpy as np
from scipy import ndimage

from LesionSuiteLib.automatic.white_matter import white_matter_of
from LesionSuiteLib.automatic.working_grid import Head, blurred
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.phantom.anatomy import filled
from LesionSuiteLib.phantom.lesions import Blob

# Array axis and thickness in mm of the slices, and the factor on the lesions' contrast.
VARIATIONS = ((0, 1, 0.65), (0, 3, 1.25), (0, 5, 0.85), (2, 3, 0.75))
_ADDED_LESIONS = 25


def varied_heads(head, lesions, random):
    """Yield a simulated variation of the head, with its lesion mask, for each of `VARIATIONS`."""
    white = white_matter_of(head, head.brain.like(lesions)).data & ~ndimage.maximum_filter(lesions, 5)
    normal = np.median(head.flair[white])
    spread = np.percentile(head.flair[head.brain.data & ~lesions], 93) - normal
    halo = blurred(ndimage.maximum_filter(lesions, 3), 1.0)
    for axis, thickness, contrast in VARIATIONS:
        share, strength = _added_lesions(white, random)
        flair = head.flair + (contrast - 1) * halo * np.maximum(head.flair - normal, 0) + spread * strength
        flair += spread * _bright_surface(head.brain.data, random)
        t1 = head.t1 * (1 - random.uniform(0, 0.2) * strength)
        scans = [_rescanned(head.brain.like(one), axis, thickness, random) for one in (flair, t1)]
        yield Head.of(*(resample(one, head.brain) for one in scans), head.brain), lesions | (share > 0.5)


def _added_lesions(white, random):
    """Each voxel's share of simulated lesion, and that share times the lesion's contrast."""
    share, strength = np.zeros((2, *white.shape), np.float32)
    room = ndimage.minimum_filter(white, 3) & ndimage.minimum_filter(np.ones_like(white), 25, mode="constant")
    offsets = np.indices((25, 25, 25)) - 12.0
    for label, centre in enumerate(random.choice(np.argwhere(room), _ADDED_LESIONS)):
        radii = np.exp(random.uniform(0.6, 1.6) + random.uniform(-0.3, 0.3, 3))
        blob = Blob(label, (0, 0, 0), tuple(radii), random.uniform(0, np.pi))
        box = tuple(slice(middle - 12, middle + 13) for middle in centre)
        one = filled(blob.distance(offsets), random.uniform(1.5, 3.5)) * blurred(white[box], 0.8)
        share[box] = np.maximum(share[box], one)
        strength[box] = np.maximum(strength[box], one * np.exp(random.uniform(0, 1.1)))
    return share, strength


def _bright_surface(brain, random):
    """Patches that are no lesions, like the dura, fat and vessels which a loose brain mask lets in."""
    patches = blurred(random.standard_normal(brain.shape, np.float32), 3.0)
    outer = ~ndimage.minimum_filter(brain, 7)
    return random.uniform(2, 4) * blurred(outer & (patches > 2.3 * patches.std()), 0.8)


def _rescanned(image, axis, thickness, random):
    """With thicker slices, another slow drift of brightness, and more noise."""
    drift = ndimage.zoom(random.normal(0, 0.03, (3, 3, 3)), np.array(image.shape) / 3, np.float32, order=1)
    data = ndimage.uniform_filter1d(image.data * np.exp(drift), thickness, axis)
    slices = image.like(data).cropped(
        (slice(None),) * axis + (slice(None, None, thickness),) + (slice(None),) * (2 - axis)
    )
    noise = random.standard_normal(slices.shape, np.float32) * random.uniform(0, 0.03)
    return Volume(slices.data + noise, slices.index_to_world)

"""Simulated rescans of real labelled scans."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from LesionSuiteLib.api import Lesions, resample
from LesionSuiteLib.core.volume import bounding_box
from LesionSuiteLib.phantom.patient import head_pose
from support.geometry import thickened
from support.scanning import PROFILES, shaded


class Protocol(NamedTuple):
    """`power` bends the contrast: above 1, lesions and cortex stand out more."""

    slice_mm: int = 3
    plane: str = "axial"
    power: float = 1.0


def rescanned(image, random, protocol):
    """A 1 mm scan in a new pose, with other slices, shading, contrast and noise; and that pose."""
    pose = head_pose(random.uniform(-5, 5, 3), random.uniform(-4, 4, 3))
    grid = image.cropped(bounding_box(image.data > 0, 8)).as_slices("axial")
    scan = thickened(resample(image.moved(pose), grid), protocol.slice_mm, protocol.plane)
    brain = scan.like(scan.data > 0)
    level = np.median(scan.data[brain.data])
    values = level * (scan.data.clip(0) / level) ** (protocol.power * random.uniform(0.9, 1.1))
    scan = shaded(scan.like(values), brain, random.choice(PROFILES), 0.85, 1.2)
    noisy = np.abs(scan.data + random.normal(0, 0.03 * level, scan.shape)) * brain.data
    return scan.like(noisy.astype(np.float32)), pose


def edited(image, lesions, kept_shares):
    """The scan and mask with only a share of some lesions left, and the rest painted over."""
    values, labels = image.data.copy(), lesions.labels.data.copy()
    for label, share in kept_shares.items():
        box = bounding_box(labels == label, 7)
        mask, part = labels[box] == label, values[box]
        depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask), 1.0) * mask
        kept = depth > np.quantile(depth[mask], 1 - share) if share else np.zeros_like(mask)
        away = ndimage.distance_transform_edt(~mask)
        around = part[(away > 2) & (away < 6) & (labels[box] == 0)]
        normal = np.percentile(around[around > 0.75 * np.median(around)], 35)
        painted = np.clip((3.5 - away) / 1.5, 0, 1) * (
            1 - np.clip(2 * ndimage.gaussian_filter(kept * 1.0, 0.6) - 0.3, 0, 1)
        )
        part -= (painted * np.maximum(part - normal, 0) * ((labels[box] == 0) | mask)).astype(part.dtype)
        labels[box][mask & ~kept] = 0
    return image.like(values), Lesions(lesions.labels.like(labels))


def in_new_pose(image, brain, random):
    """On the same grid, with other shading and more noise. Thick slices turn within their plane."""
    stack, thin = image.as_slices("axial"), image.spacing.max() < 2
    turn = Rotation.from_rotvec(np.radians(random.uniform(-5, 5, 3)) * (1, thin, thin)).as_matrix()
    matrix, middle = turn * stack.spacing / stack.spacing[:, None], np.array(stack.shape) / 2
    shift = random.uniform(-3, 3, 3) * (thin, 1, 1) / stack.spacing
    moved, inside = (
        ndimage.affine_transform(
            one.astype(np.float32), matrix, middle - matrix @ middle + shift, order=order, mode="nearest"
        )
        for one, order in ((stack.data, 3), (stack.data > 0, 0))
    )
    scan = shaded(stack.like(moved), brain, random.choice(PROFILES), 0.85, 1.2)
    noise = random.normal(0, 0.02 * np.median(stack.data[brain.data]), stack.shape)
    return stack.like((np.abs(scan.data + noise) * inside).astype(np.float32))


def with_faint_noise(image, random):
    """Of 0.01% of the head's signal, in the background too."""
    level = np.median(image.data[image.data > image.data.mean()])
    return image.like(image.data + np.float32(1e-4 * level) * random.standard_normal(image.shape, np.float32))

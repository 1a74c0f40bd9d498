"""A patch of an example as another scanner might show it: plane, pose, thickness, contrast and artefacts."""

import numpy as np
import torch
from scipy import fft
from scipy.spatial.transform import Rotation
from torch.nn import functional

from LesionSuiteLib.automatic.network_scan import NEIGHBOUR_MM, thickness_input
from LesionSuiteLib.core.arrays import Array, Intensities
from LesionSuiteLib.core.volume import apply_transform
from LesionSuiteLib.learn.method.examples import Example

SIDE = 64
# How often a thin scan is cut axially, coronally and sagittally, and into slices of which thickness in mm.
_PLANES = (0.5, 0.25, 0.25)
_STAYS_THIN = 0.6
_THICK_MM = (2.0, 7.0)
# A slice's thickness is sampled at steps of at most this many mm.
_STEP_MM = 2.0
# The SD of a head's tilt in radians, and that of the logarithm of its size.
_TILT = 0.15
_ZOOM = 0.08
_PIXELS = np.linspace(-1, 1, SIDE, dtype=np.float32)
_FREQUENCIES = np.stack(np.meshgrid(fft.fftfreq(SIDE), fft.rfftfreq(SIDE), indexing="ij")).astype(
    np.float32
) * np.float32(2 * np.pi)
_DETAIL = 1 - np.exp(-0.5 * (_FREQUENCIES**2).sum(axis=0))


def cut_patch(example: Example, random: np.random.Generator) -> tuple[Intensities, Intensities, Intensities]:
    """The network's signals and places, and the true share of lesion."""
    scan, grid = example.scan, example.scan.flair
    thin = len(scan.slice_axes) > 1
    axis = int(random.choice(3, p=_PLANES)) if thin else scan.slice_axes[0]
    frame = _frame(axis, random, tilted=thin) / grid.spacing[:, None]
    centre = example.centres[random.integers(len(example.centres))].astype(float)
    centre += frame[:, 1:] @ random.uniform(-0.3 * SIDE, 0.3 * SIDE, 2)
    if thin:
        slice_mm = 1.0 if random.random() < _STAYS_THIN else random.uniform(*_THICK_MM)
        centre += frame[:, 0] * slice_mm * random.uniform(-0.5, 0.5)
        # A scan that was resampled to thin slices still has its thick ones' blur.
        width = slice_mm if slice_mm > 1 or random.random() < 0.8 else random.uniform(2, 4)
        reach = max(round(NEIGHBOUR_MM / slice_mm), 1) * slice_mm
        middle, beyond = _spread(width), _spread(reach) + (slice_mm + reach) / 2
    else:
        slice_mm = float(grid.spacing[axis])
        middle, beyond = np.zeros(1), np.full(1, slice_mm)

    def read(data: Array, heights: Array, shift: Array | float = 0) -> Intensities:
        centres = centre + shift + np.outer(heights, frame[:, 0])
        if thin:
            return _read_planes(data[None], centres, frame[:, 1:], SIDE)[0, :]
        # Whole slices are read far more quickly.
        own = data.take(centres[:, axis].round().astype(int), axis, mode="clip")
        steps = np.delete(frame[:, 1:], axis, 0)
        return _read_planes(np.moveaxis(own, axis, 0), np.delete(centres[:1], axis, 1), steps, SIDE)[:, 0]

    planes = read(grid.data, np.concatenate([-beyond, middle, beyond]))
    flair = np.stack([one.mean(axis=0) for one in np.split(planes, [len(beyond), -len(beyond)])])
    truth = read(example.truth, middle if slice_mm > 1 else np.zeros(1)).mean(axis=0)
    signals = np.zeros((4, SIDE, SIDE), np.float32)
    # Averaging thin slices has taken away the contrast and fine detail that real thick ones have.
    signals[:3] = _as_scanned(flair, random, crisp=thin and slice_mm > 1)
    if scan.t1 is not None and random.random() < 0.5:
        misplaced = read(scan.t1, middle, frame[:, 1:] @ random.normal(0, 0.5, 2)).mean(axis=0)
        signals[3] = _as_scanned(misplaced[None] ** float(np.exp(random.uniform(-0.5, 0.5))), random)[0]
    # A rater outlines what fills more than half of a voxel.
    truth = np.clip(2 * truth - 0.5, 0, 1)
    # The stated thickness is no exact guide, as slices have gaps.
    stated = slice_mm * (np.exp(random.normal(0, 0.2)) if slice_mm > 1 else 1)
    return signals, _places(example, centre, 2 * frame[:, 1:], stated, random), truth.astype(np.float32)


def _read_planes(maps: Array, centres: Array, steps: Array, side: int) -> Intensities:
    """For each of a stack of maps, in 2D or 3D, a square around each row of indices in `centres`.

    The columns of `steps` lead from pixel to pixel.
    """
    scale = 2 / np.array(maps.shape[1:])
    first = ((centres + 0.5) * scale - 1)[:, ::-1].astype(np.float32)
    down, along = (steps.T * scale)[:, ::-1].astype(np.float32)
    pixels = np.arange(side, dtype=np.float32)[:, None] - side // 2
    # Whole rows are added at once, as numpy is slow along a short last axis.
    places = np.tile(first[:, None] + pixels * down, side) + (pixels * along).ravel()
    grid = torch.from_numpy(places.reshape(*[1] * (len(scale) - 1), -1, side, len(scale)))
    found = functional.grid_sample(
        torch.from_numpy(maps)[None], grid, padding_mode="border", align_corners=False
    )
    return np.asarray(found.numpy()).reshape(len(maps), -1, side, side)


def _frame(axis: int, random: np.random.Generator, *, tilted: bool) -> Array:
    """Columns: a step of 1 mm across the slices, down a patch and along it, in the array's axes."""
    turn = random.normal(0, _TILT, 3) * (tilted | (np.arange(3) == axis))
    frame = Rotation.from_rotvec(turn).as_matrix()[:, [axis, *(other for other in range(3) if other != axis)]]
    frame[:, 1:] *= np.exp(random.normal(0, _ZOOM) + random.normal(0, _ZOOM / 2, 2))
    # The last array axis runs from right to left.
    frame[2] *= random.choice((-1, 1))
    return np.asarray(frame)


def _spread(width_mm: float) -> Array:
    count = int(np.ceil(width_mm / _STEP_MM))
    return np.asarray(((np.arange(count) + 0.5) / count - 0.5) * width_mm)


def _places(
    example: Example, centre: Array, steps: Array, slice_mm: float, random: np.random.Generator
) -> Intensities:
    """The atlas lies a little off, and now and then is trusted less or not at all."""
    scan, coarse = example.scan, example.scan.coarse
    to_coarse = np.linalg.solve(coarse.index_to_world, scan.flair.index_to_world)
    centres = apply_transform(to_coarse, centre[None]) + random.normal(0, 1.2, 3) / coarse.spacing
    trust = scan.trust * random.choice((1, 0, random.random()), p=(0.87, 0.1, 0.03))
    steps = to_coarse[:3, :3] @ steps
    maps = _read_planes(scan.places, centres, steps, SIDE // 2)[:, 0] * np.float32(trust)
    return np.array([*maps, np.full_like(maps[0], thickness_input(slice_mm))], np.float32)


def _as_scanned(slices: Intensities, random: np.random.Generator, *, crisp: bool = False) -> Intensities:
    """With other contrast, shading, sharpness, ghosts and noise."""
    inside = slices > 0
    bright, dark = np.exp(
        random.uniform((-0.15 if crisp else -0.4, -0.45), (0.5 if crisp else 0.3, 0.35))
    ).tolist()
    slices = np.where(slices > 1, 1 + (slices - 1) * bright, np.exp(dark * np.log(np.maximum(slices, 1e-6))))
    down, along = random.normal(0, 0.03, 2).tolist()
    slices *= random.normal(1, 0.03) + down * _PIXELS[:, None] + along * _PIXELS
    slices *= random.normal(1, 0.015, (len(slices), 1, 1)).astype(np.float32)
    noise = random.standard_normal(slices.shape, np.float32) * (0.06 * random.random() ** (1 if crisp else 2))
    if random.random() < (0.15 if crisp else 0.35):
        widths = random.uniform(0, 1.0) + random.uniform(0, 0.8, 2) * (random.random(2) < 0.3)
        response = np.exp(-0.5 * ((widths[:, None, None] * _FREQUENCIES) ** 2).sum(axis=0))
    else:
        # Scanners sharpen edges, and cutting the patch has blurred them.
        response = 1 + (3 if crisp else 1.6) * random.random() ** 2 * _DETAIL
    if random.random() < 0.2:
        # Motion repeats edges along the direction of phase encoding.
        along = _FREQUENCIES[random.integers(2)]
        response = response * (
            1 + random.uniform(0, 0.15) * (along != 0) * np.exp(1j * along * random.uniform(4, 24))
        )
    filtered = fft.irfft2(fft.rfft2(slices + noise) * response.astype(np.complex64), (SIDE, SIDE))
    return np.asarray(np.abs(filtered) * inside, np.float32)

"""What the checks measure, from a scan's voxels and its anatomy."""

import numpy as np
from scipy import fft, ndimage

from LesionSuiteLib.anatomy.atlas import INFRATENTORIAL, shipped_atlas
from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.core.arrays import Array, Matrix
from LesionSuiteLib.core.filters import depth_in
from LesionSuiteLib.core.intensity import SD_PER_MAD
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image, apply_transform, bounding_box

# So many slices through the middle of the head stand for all.
_SLICES = 12
# Ghosts are sought in detail of these wavelengths, in mm: between the head's own outline and the noise.
_GHOST_MM = (4.0, 40.0)
# Tissue differs from what the atlas expects from this share of white matter's signal on.
_ABNORMAL = 0.3
# The finest detail is what a blur of this SD takes away.
_DETAIL_MM = 1.0


def middle_slices(scan: Image) -> Image:
    """Some of the slices as they were acquired, spread over the middle half of the head."""
    stack = scan.slices_view()
    rough = np.nan_to_num(stack.data[:, ::4, ::4])
    areas = (rough > rough.mean()).sum(axis=(1, 2))
    used = np.flatnonzero(2 * areas >= areas.max())
    first, last = used[len(used) // 6], used[-1 - len(used) // 6]
    part = stack.cropped(
        (slice(first, last + 1, max((last - first) // _SLICES, 1)), slice(None), slice(None))
    )
    return part.like(np.nan_to_num(part.data.astype(np.float32), posinf=0, neginf=0))


def measure_noise(anatomy: Anatomy) -> float:
    """The SD of the noise as a share of white matter's signal, from the differences of adjacent pixels."""
    signal, atlas = middle_slices(anatomy.fine[0]), anatomy.placed_atlas
    white, data = (
        anatomy.even.like(((atlas.white > 0.7) & (atlas.ventricle_mm > 3)).astype(np.uint8)),
        signal.data,
    )
    tissue = resample(white, signal, "nearest").data > 0
    # Two pixels apart, since interpolation makes neighbours alike. Tissue's slopes cancel in this sum.
    crossed = (data[:, 2:, 2:] - data[:, 2:, :-2] - data[:, :-2, 2:] + data[:, :-2, :-2]) / 2
    inside = tissue[:, 1:-1, 1:-1]
    return float(SD_PER_MAD * np.median(np.abs(crossed[inside]))) if inside.any() else 0.0


def measure_clipping(anatomy: Anatomy) -> float:
    """The share of the brain that has the highest value in it."""
    values = anatomy.scan.slices_view("axial").data[:, ::2, ::2][anatomy.brain.data[:, ::2, ::2]]
    return float(np.mean(values >= np.nanmax(values))) if values.size else 0.0


def measure_coverage(anatomy: Anatomy) -> float:
    """The share of the atlas's cerebrum that lies within the scan."""
    maps = shipped_atlas(4)
    assert anatomy.placement is not None
    cerebrum = np.argwhere((maps.depth > 0) & (maps.structures < INFRATENTORIAL))
    to_scan = np.linalg.inv(anatomy.placement) @ maps.index_to_template
    return float(anatomy.scan.contains(apply_transform(to_scan, cerebrum)).mean())


def measure_ghosting(scan: Image) -> float:
    """How jagged the power of successive lines of k-space is, along the worse axis of the slices.

    A head's spectrum is smooth. Motion between the lines' acquisitions makes each differ from the next.
    """
    slices, roughness = middle_slices(scan), [0.0]
    power = np.abs(fft.fft2(slices.data)) ** 2
    logs = np.log(power + 1e-6 * np.median(power) + 1e-30)
    lines = [
        np.flatnonzero((1 / _GHOST_MM[1] < np.abs(along)) & (np.abs(along) < 1 / _GHOST_MM[0]))
        for along in map(fft.fftfreq, slices.shape[1:], slices.spacing[1:])
    ]
    for axis in (0, 1) if min(map(len, lines)) > 20 else ():
        band = logs[:, lines[0]][:, :, lines[1]].mean(axis=(0, 2 - axis))[: len(lines[axis]) // 2]
        roughness.append(float(np.sqrt(np.mean(np.diff(band, 2) ** 2) / 6)))
    return max(roughness)


def measure_masses(anatomy: Anatomy) -> tuple[float, float]:
    """The diameter in mm of the widest ball that is all bright, and all dark, where the atlas has tissue."""
    even, atlas = anatomy.even, anatomy.placed_atlas
    tissue = (atlas.white + atlas.grey > 0.7) & (atlas.depth > 2) & (atlas.ventricle_mm > 6)
    excess = even.data - 1 - (anatomy.levels.grey - 1) * atlas.grey

    def widest(mask: Array) -> float:
        part = np.pad(mask[bounding_box(mask)], 1)
        return float(2 * depth_in(part, even.spacing).max()) if mask.any() else 0.0

    return widest(tissue & (excess > _ABNORMAL)), widest(tissue & (excess < -_ABNORMAL))


def measure_shared_noise(one: Image, other: Image, motion: Matrix) -> float:
    """The correlation of two scans' finest detail where the first is flat. `motion` carries it to the other.

    Two acquisitions share their anatomy, and not their noise.
    """
    stack, spread = one.slices_view(), middle_slices(one)
    middle = round(stack.to_index(spread.to_world([spread.shape[0] // 2, 0, 0]))[0])
    first = stack.cropped((slice(middle, middle + 3), slice(None), slice(None)))
    fine = [
        np.nan_to_num(scan.data.astype(np.float32))
        for scan in (first, resample(other.moved(np.linalg.inv(motion)), first))
    ]
    coarse = [ndimage.gaussian_filter(data, (0, *(_DETAIL_MM / first.spacing[1:]))) for data in fine]
    slopes = np.hypot(*np.gradient(coarse[0], axis=(1, 2))) if min(first.shape[1:]) > 1 else coarse[0]
    head = (coarse[0] > coarse[0].mean()) & (coarse[1] > 0)
    if head.sum() < 1000:
        return 0.0
    flat = head & (slopes < np.percentile(slopes[head], 25))
    details = [(sharp - smooth)[flat] for sharp, smooth in zip(fine, coarse, strict=True)]
    return float(np.corrcoef(details)[0, 1]) if flat.sum() > 1 and all(map(np.ptp, details)) else 0.0


def measure_tissue_likeness(one: Anatomy, other: Anatomy, motion: Matrix) -> float:
    """The correlation of two scans' tissue, without its fluid. `motion` carries the first to the other."""
    atlas, pair = (
        one.placed_atlas,
        (one.even.data, resample(other.even.moved(np.linalg.inv(motion)), one.even).data),
    )
    tissue = (atlas.white + atlas.grey > 0.8) & (atlas.depth > 3) & (np.minimum(*pair) > 1 - _ABNORMAL)
    values = [signal[tissue] for signal in pair]
    return float(np.corrcoef(values)[0, 1]) if tissue.sum() > 1000 and all(map(np.ptp, values)) else 0.0

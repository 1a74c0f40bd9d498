"""Simulated disease in a real scan. The ranges span what the labelled scans show, and somewhat more."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from LesionSuiteLib.anatomy.lattice import ramp
from LesionSuiteLib.automatic.network_scan import DEPTH_MM
from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.lesions import NEIGHBOURS
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import MaskImage
from LesionSuiteLib.learn.method.canvas import Canvas

# By how much a lesion's core outshines white matter, as a share of its signal.
# Raters of thin slices mark fainter ones than raters of thick slices, where normal tissue looks as bright.
_CONTRAST = (0.25, 0.75)
_THICK_CONTRAST = (0.4, 0.95)
_DIFFUSE_CONTRAST = (0.25, 0.7)
_LARGE_ML = (4.0, 100.0)
_DIFFUSE_ML = (50.0, 300.0)
# Large and diffuse lesions stay this far below the brain's surface.
_CORTEX_MM = 5.0
# A moved lesion is kept if it is mostly tissue, and the atlas has at least this much white matter there.
_LEAST_WHITE = 0.25


def paint_out_lesions(canvas: Canvas) -> None:
    """Put white matter, with noise like the scan's, in place of the lesions and their halos."""
    cover = ramp(canvas.blur(canvas.truth, 1.5), 0.01, 0.12)
    cover = np.maximum(cover, ramp(canvas.truth, 0, 0.3))
    in_plane = np.where(canvas.grid.spacing < 2, 1.0, 0.0)
    detail = canvas.flair - canvas.blur(canvas.flair, in_plane)
    noise = 1.48 * float(np.median(np.abs(detail[canvas.tissue == 1])))
    normal = canvas.between(1.0, 1.08) + noise * canvas.random.standard_normal(cover.shape, np.float32)
    canvas.flair -= cover * np.maximum(canvas.flair - normal, 0)
    canvas.flair += canvas.truth * np.maximum(normal - canvas.flair, 0)
    if canvas.t1 is not None:
        canvas.t1 += cover * canvas.tissue * np.maximum(normal - 0.05 - canvas.t1, 0)
    canvas.truth[:] = 0


def vary_lesion_contrast(canvas: Canvas) -> None:
    """Sequences differ in how far lesions outshine the cortex."""
    halo = ramp(canvas.blur(canvas.truth, 1.5), 0, 0.2)
    gain = np.exp(canvas.between(-0.3, 0.25) + 0.12 * canvas.field(25))
    canvas.flair += halo * (gain - 1) * np.maximum(canvas.flair - 1, 0)


def add_real_shapes(canvas: Canvas, donors: Sequence[MaskImage]) -> None:
    """Other patients' lesions, given in the template's space, near their own places or the mirrored ones."""
    assert canvas.example.placement is not None
    random, shape = canvas.random, np.zeros(canvas.fine.shape, bool)
    for number in random.choice(len(donors), 2):
        jitter = np.eye(4)
        jitter[:3, :3] = Rotation.from_rotvec(random.normal(0, 0.04, 3)).as_matrix() * canvas.between(
            0.95, 1.15
        )
        jitter[:3, 0] *= random.choice((-1, 1))
        jitter[:3, 3] = random.normal(0, 1.5, 3)
        moved = donors[number].moved(np.linalg.inv(canvas.example.placement) @ jitter)
        shape |= resample(moved, canvas.fine, "nearest").data > 0
    parts, count = ndimage.label(shape, NEIGHBOURS)
    labels = parts[shape]
    sizes = np.maximum(np.bincount(labels, minlength=count + 1), 1)
    white, tissue = (
        np.bincount(labels, one[shape], count + 1) / sizes
        for one in (canvas.place("white", canvas.fine), canvas.fine.data > 0.8)
    )
    shape[shape] = ((white > _LEAST_WHITE) & (tissue > 0.7))[labels]
    contrast = canvas.between(*(_CONTRAST if len(canvas.example.scan.slice_axes) > 1 else _THICK_CONTRAST))
    _paint(canvas, shape, contrast, canvas.between(0.5, 1.4), dark_centres=canvas.chance(0.3))


def add_large_lesion(canvas: Canvas) -> None:
    """A tumefactive lesion: a lumpy ball that spreads furthest in white matter."""
    fine, white = canvas.fine, canvas.place("white", canvas.fine)
    centre = canvas.random.choice(np.argwhere(white[::4, ::4, ::4] >= 0.7 * white.max())) * 4
    axes = np.ogrid[tuple(map(slice, fine.shape))]
    squares = [
        ((one - at) * canvas.between(0.75, 1.3)).astype(np.float32) ** 2
        for one, at in zip(axes, centre, strict=True)
    ]
    rank = (
        np.sqrt(sum(squares))
        + canvas.between(0, 2.5) * canvas.field(16, fine)
        - 10 * canvas.between(0, 1) ** 2 * white
    )
    shape = _lowest(canvas, rank, float(np.exp(canvas.between(*np.log(_LARGE_ML)))))
    _paint(canvas, shape, canvas.between(*_CONTRAST), canvas.between(0.5, 2), dark_centres=canvas.chance(0.5))


def add_diffuse_disease(canvas: Canvas) -> None:
    """Confluent disease that spreads outwards from the ventricles, as in a leukodystrophy."""
    fine = canvas.fine
    rank = 0.12 * canvas.between(0.3, 1.5) * canvas.field(20, fine)
    rank -= canvas.between(0, 1) ** 2 * canvas.blur(canvas.place("white", fine), canvas.between(0, 4), fine)
    rank -= canvas.between(0.3, 1.5) * np.sqrt(canvas.place("near_ventricle", fine))
    rank += canvas.between(-0.2, 0.2) * canvas.place("forward", fine)
    rank += canvas.between(-0.2, 0.1) * canvas.place("up", fine)
    rank -= canvas.between(0, 1.5) * canvas.place("depth", fine)
    shape = _lowest(canvas, rank, canvas.between(*_DIFFUSE_ML))
    _paint(canvas, shape, canvas.between(*_DIFFUSE_CONTRAST), canvas.between(0.7, 2.5), dark_centres=False)


def _lowest(canvas: Canvas, rank: Array, volume_ml: float) -> Mask:
    """So much of the tissue below the cortex, by rising rank."""
    room = (canvas.fine.data > 0.7) & (canvas.place("depth", canvas.fine) > np.tanh(_CORTEX_MM / DEPTH_MM))
    ranks = rank[room][::7]
    if not ranks.size:
        return np.asarray(room)
    limit = np.quantile(ranks, min(1000 * volume_ml / np.count_nonzero(room), 0.5))
    return np.asarray((rank < limit) & (canvas.fine.data > 0))


def _paint(canvas: Canvas, shape: Mask, contrast: float, edge_mm: float, *, dark_centres: bool) -> None:
    """Lift the tissue in a shape on the fine grid to a lesion's signal, keeping the scan's own noise."""
    fine = canvas.fine
    sharp, wide = canvas.blur(shape, edge_mm, fine), canvas.blur(shape, 2.5, fine)
    halo = canvas.between(0, 0.3)
    # A small lesion keeps most of its contrast, though the blur would take it.
    body = np.maximum(
        sharp, canvas.between(0.6, 1) * canvas.blur(shape, 0.7 * edge_mm, fine) * (1 - ramp(wide, 0.1, 0.4))
    )
    share = canvas.from_fine(body * (1 - halo * (1 - wide)) + halo * wide * (1 - body)) * canvas.tissue
    level = 1 + contrast * np.exp(0.18 * canvas.field(14) + 0.07 * canvas.field(4))
    # Lesions hide some of the difference between grey and white matter.
    beneath = 1 + canvas.between(0.2, 1) * np.maximum(canvas.blur(canvas.flair, 1.0) - 1, 0)
    canvas.flair += share * np.maximum(level - beneath, 0)
    darker: Intensities = share * canvas.between(0.05, 0.35)
    if dark_centres:
        deep = canvas.blur(shape, canvas.between(2, 6), fine) if wide.mean() > 0.004 and edge_mm > 1 else wide
        core = canvas.from_fine(ramp(deep + 0.03 * canvas.field(8, fine), 0.78, 0.92) * shape)
        canvas.flair *= 1 - core * (1 - canvas.between(0.35, 1.2) / level)
        darker = np.maximum(darker, core * canvas.between(0.3, 0.6))
    if canvas.t1 is not None:
        canvas.t1 *= 1 - darker
    np.maximum(canvas.truth, canvas.from_fine(shape) * ramp(canvas.tissue, 0.3, 0.8), out=canvas.truth)

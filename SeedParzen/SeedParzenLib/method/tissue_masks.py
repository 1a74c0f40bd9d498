"""Masks of pure white matter, grey matter and CSF, from which healthy samples are drawn."""

import numpy as np

from LesionSuiteLib.anatomy.denoise import diffuse, noise_level
from LesionSuiteLib.automatic.click.fluid import divide_signals, fluid_share
from LesionSuiteLib.automatic.click.scan import Scan
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array, Intensities, Mask

# A class's number is its place here.
CLASSES = ("WM", "GM", "CSF", "lesion")
WM, GM, CSF, LESION = range(4)

# From McAusland et al., section II-C.
# CSF lies this many SDs above the centre of the T2/PD histogram.
_CSF_SDS = 2
# The lesion centre, as a multiple of the higher of the WM and GM centres.
_LESION_OFFSET = 1.3

# The interquartile range of a Gaussian, in SDs.
_IQR_SDS = 1.35

# The paper gives none of the following, which are judgements.
# Without both PD and T2, a voxel is CSF above this `fluid_share`.
_CSF_SHARE = 0.5
# Above this `fluid_share` a voxel has partial volume with CSF, and is left out of the clustering.
_MIXED_SHARE = 0.22
# Histogram bins for the Gaussian fit.
_BINS = 128
# The percentiles between which that histogram lies, to leave out stray voxels.
_LOW_PERCENTILE = 0.5
_HIGH_PERCENTILE = 99.5
# Histogram bins for C-means, whose histogram spans all values.
_CLUSTER_BINS = 4 * _BINS
# Iterations of C-means, meant to be ample for convergence.
_CLUSTER_STEPS = 100
# Along an axis with finer voxels than this, every other voxel is enough to find the centres.
_FINE_VOXEL_MM = 1.5
# Anisotropic diffusion keeps edges higher than this many SDs of the noise.
_EDGE_SDS = 1.5


def tissue_masks(scan: Scan) -> tuple[Mask, Mask, Mask]:
    """The WM, GM and CSF masks of McAusland et al., section II-C."""
    progress.report("Finding healthy tissue")
    pd, t2, t1 = (scan.channel(name) for name in ("pd", "t2", "t1"))
    if pd is not None and t2 is not None:
        ratio = divide_signals(t2, pd)
        centre, sd = fit_gaussian(scan.sampled(ratio))
        csf = mixed = ratio > centre + _CSF_SDS * sd
    else:
        # Like T2/PD, this rises from white matter over grey matter to lesion.
        lead = 1.0 if scan.contrasts[scan.lead] == "t1" else scan.channels[scan.lead]
        ratio = divide_signals(lead, 1.0 if t1 is None else t1)
        share = fluid_share(scan)
        # Voxels that are part CSF would form a cluster of their own, and pass for white matter.
        csf, mixed = share > _CSF_SHARE, share > _MIXED_SHARE
    white, grey = _inside_circles(scan, ratio, scan.brain.data & ~mixed)
    return white, grey, csf & scan.brain.data


def fit_gaussian(values: Intensities) -> tuple[float, float]:
    """Centre and SD of one Gaussian, fitted to the histogram by Levenberg-Marquardt."""
    from scipy.optimize import least_squares

    percentiles = [_LOW_PERCENTILE, 25, 50, 75, _HIGH_PERCENTILE]
    low, first, median, third, high = np.percentile(values, percentiles).tolist()
    if third == first:
        return median, 0.0
    counts, edges = np.histogram(values, _BINS, (low, high))
    middles, heights = (edges[1:] + edges[:-1]).astype(float) / 2, counts / counts.max()

    def misfit(curve: Array) -> Array:
        return np.asarray(curve[0] * np.exp(-0.5 * ((middles - curve[1]) / curve[2]) ** 2) - heights)

    _, centre, sd = least_squares(misfit, [1, median, (third - first) / _IQR_SDS], method="lm").x
    return float(centre), abs(float(sd))


def cluster_centres(values: Intensities) -> Intensities:
    """WM, GM and lesion centres by Lloyd's hard C-means, the last held 30% above the higher of the others."""
    counts, edges = np.histogram(values, _CLUSTER_BINS)
    middles = (edges[1:] + edges[:-1]).astype(float) / 2
    healthy = np.percentile(values, [25, 75]).astype(float)
    for _ in range(_CLUSTER_STEPS):
        nearest = np.abs(middles[:, None] - [*healthy, _LESION_OFFSET * healthy.max()]).argmin(axis=1)
        weights = counts[:, None] * (nearest[:, None] == (WM, GM))
        sizes = weights.sum(axis=0)
        healthy = np.where(sizes > 0, middles @ weights / np.maximum(sizes, 1), healthy)
    return np.array([*np.sort(healthy), _LESION_OFFSET * healthy.max()])


def _inside_circles(scan: Scan, ratio: Intensities, tissue: Mask) -> tuple[Mask, Mask]:
    """The voxels within two touching circles around the WM and GM centres, in the space of the signals."""
    lattice = tuple(slice(None, None, 2 if size < _FINE_VOXEL_MM else 1) for size in scan.brain.spacing)
    image, inside = scan.brain.like(ratio).cropped(lattice), tissue[lattice]
    masks = np.zeros((2, *tissue.shape), bool)
    if inside.any():
        edge = _EDGE_SDS * noise_level(image, image.like(inside), slice_axis=scan.plane)
        values = diffuse(image, edge=edge, slice_axis=scan.plane).data[inside]
        centres = cluster_centres(values)
        cluster = np.searchsorted((centres[1:] + centres[:-1]) / 2, values)
        members = [scan.features(lattice)[inside][cluster == name] for name in (WM, GM)]
        if all(len(one) for one in members):
            white, grey = (one.mean(axis=0, dtype=float) for one in members)
            signals = scan.features(tissue)
            for mask, centre in zip(masks, (white, grey), strict=True):
                away = signals - centre.astype(np.float32)
                mask[tissue] = np.einsum("ij,ij->i", away, away) < np.sum((white - grey) ** 2) / 4
    return masks[WM], masks[GM]

"""The paper's features: statistics of the normalised phase within a lesion.

Lou et al., NeuroImage: Clinical 2021;32:102796, after Kolossváry et al., Circ Cardiovasc Imaging 2017.
"""

import itertools

import numpy as np

from LesionSuiteLib.core.arrays import Indices, Intensities
from LesionSuiteLib.core.intensity import SD_PER_MAD

# The voxel of the paper's phase images (section 2.2).
PAPER_VOXEL_MM3 = 0.65**3
SIZE = "n_voxels"
FIRST_ORDER = (
    *("mean", "median", "mode", "geo_mean", "geo_mean2", "geo_mean3", "har_mean"),
    *("trim_mean_5", "trim_mean_10", "trim_mean_20", "iq_mean", "tri_mean"),
    *("mn_ad_mn", "mn_ad_md", "md_ad_mn", "md_ad_md", "mad", "max_ad_mn", "max_ad_md"),
    *("rms", "min", "max", "quartiles_25", "quartiles_75", "iqr", "low_notch", "high_notch", "range"),
    *(f"deciles_{percent}" for percent in range(10, 100, 10)),
    *("variance", "sd", "skew", "kurtosis", "energy", "uniformity", "entropy"),
)
TEXTURE = tuple(
    f"glcm_{name}"
    for name in (
        *("contrast", "dissimilarity", "homogeneity", "correlation", "autocorrelation"),
        *("cluster_shade", "cluster_prominence", "energy", "entropy", "max_probability"),
    )
)
FEATURE_SETS = {"first-order": FIRST_ORDER, "size": (*FIRST_ORDER, SIZE), "texture": TEXTURE}
# Bins of the co-occurrence matrix. A judgement: few, so that a small lesion can fill it.
_GREY_LEVELS = 16
# The shares cut from each end for trim_mean_5, _10, _20 and iq_mean, as in the published feature table.
_TRIMMED_SHARES = (0.025, 0.05, 0.1, 0.25)
# The notches lie this many interquartile ranges beyond the quartiles, by the features' definition.
NOTCH_IQRS = 1.5


def first_order(values: Intensities, voxel_mm3: float = PAPER_VOXEL_MM3) -> dict[str, float]:
    """The 44 unbinned features of a lesion's values.

    Energy, uniformity and entropy grow or shrink with the number of voxels. They are given as if the
    lesion had been sampled at the paper's 0.65 mm.
    """
    x = np.sort(np.asarray(values, dtype=float))
    mean, median = x.mean(), np.median(x)
    first, third = np.quantile(x, [0.25, 0.75])
    variance = x.var(ddof=1) if len(x) > 1 else 0.0
    standard = (x - mean) / (np.sqrt(variance) or 1)
    distinct, counts = np.unique(x, return_counts=True)
    # Phase values are all distinct. The table's mode is then an arbitrary voxel's, and so a typical value.
    modes = distinct[counts == counts.max()]
    shares, finer = counts / len(x), voxel_mm3 / PAPER_VOXEL_MM3
    about_mean, about_median = np.abs(x - mean), np.abs(x - median)
    trims = (int(len(x) * share) for share in _TRIMMED_SHARES)
    found = (
        *(mean, median, modes[np.abs(modes - median).argmin()], *_other_means(x)),
        *(x[cut : len(x) - cut].mean() for cut in trims),
        (first + 2 * median + third) / 4,
        *(about_mean.mean(), about_median.mean(), np.median(about_mean), np.median(about_median)),
        *(SD_PER_MAD * np.median(about_median), about_mean.max(), about_median.max()),
        *(np.sqrt(np.mean(x**2)), x[0], x[-1], first, third, third - first),
        *(first - NOTCH_IQRS * (third - first), third + NOTCH_IQRS * (third - first), x[-1] - x[0]),
        *np.quantile(x, np.arange(1, 10) / 10),
        *(variance, np.sqrt(variance), np.mean(standard**3), np.mean(standard**4) - 3),
        *(finer * (x @ x), shares @ shares / finer, np.log2(finer) - shares @ np.log2(shares)),
    )
    return dict(zip(FIRST_ORDER, map(float, found), strict=True))


def _other_means(x: Intensities) -> tuple[float, ...]:
    """Three geometric means and the harmonic one. The mixed bases are those of the published table."""
    nonzero = np.where(x == 0, 1, x)
    logs = np.log2(np.abs(nonzero))
    positive = x - x[0] + 1 if x[0] <= 0 else x
    reciprocal = np.mean(1 / nonzero)
    return (
        np.exp(logs.mean()),
        np.exp(np.mean(np.sign(nonzero) * logs)),
        np.exp(np.log(positive).mean()),
        1 / reciprocal if reciprocal else 0.0,
    )


def texture(values: Intensities, voxels: Indices) -> dict[str, float]:
    """Haralick's features of the co-occurrence of 16 equal grey bins among all 26 neighbours.

    `voxels`, of shape (n, 3), are the indices at which the values lie.
    """
    levels = np.minimum((values - values.min()) / (np.ptp(values) or 1) * _GREY_LEVELS, _GREY_LEVELS - 1)
    places = voxels - voxels.min(axis=0) + 1
    block = np.full(places.max(axis=0) + 2, _GREY_LEVELS)
    block[tuple(places.T)] = own = levels.astype(int)
    counts = np.zeros((_GREY_LEVELS, _GREY_LEVELS + 1))
    for step in itertools.product((-1, 0, 1), repeat=3):
        if any(step):
            np.add.at(counts, (own, block[tuple((places + step).T)]), 1)
    p = counts[:, :-1] / max(counts[:, :-1].sum(), 1)
    i, j = np.indices(p.shape) + 1
    mean = (p * i).sum()
    variance = (p * (i - mean) ** 2).sum()
    terms = (
        *((i - j) ** 2, np.abs(i - j), 1 / (1 + (i - j) ** 2), (i - mean) * (j - mean) / (variance or 1)),
        *(i * j, (i + j - 2 * mean) ** 3, (i + j - 2 * mean) ** 4, p, -np.log2(np.where(p > 0, p, 1))),
    )
    return dict(zip(TEXTURE, [*(float((p * term).sum()) for term in terms), float(p.max())], strict=True))

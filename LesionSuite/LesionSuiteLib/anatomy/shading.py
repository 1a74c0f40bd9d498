"""The slow drift of brightness across a scan, chiefly the receive coil's profile.

Its logarithm is a sum of wide Gaussians. Here it is found roughly, and `tissues.py` finds it exactly.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from LesionSuiteLib.anatomy.descent import minimise
from LesionSuiteLib.anatomy.lattice import expand, gaussian_bases, lattice_of, project, ramp
from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.filters import multiply_axes
from LesionSuiteLib.core.volume import Image

# The Gaussians are about as wide as a head coil's loop.
_WIDTH_MM = 45.0
# Their weights share a trend of this width and usual size.
_TREND_MM = 120.0
_TREND_LOG = 0.1
# Coils lie outside the head, so a field has detail only near the surface. This is the usual size of what a
# Gaussian adds to the trend: if it lies outside the brain, and if this share of it or more lies inside.
_DETAIL_LOG = (0.45, 0.01)
_INSIDE = 0.4
_LATTICE_MM = 6.0
# Neighbouring voxels are not independent: this much tissue counts as one observation.
_OBSERVATION_MM3 = 1000.0
# A step between neighbours beyond this, as a logarithm, is an edge between tissues.
_EDGE_LOG = 0.04
# Each step says little about a wide field, so they count this many times, or the prior would flatten it.
_STEP_WEIGHT = 10.0
# Over this range of the brain's level, a voxel turns from air, bone or suppressed fluid into tissue.
_TISSUE = (0.15, 0.45)
# Over this range of difference between its neighbours, as a share of it, it turns from a mixture into one.
_FLAT = (0.4, 0.2)
# A fit ends this near to its optimum, in standard errors, which are under 1% of the signal.
TOLERANCE = 5e-4


class Field:
    """The Gaussians over a scan that is 1 at the brain's level, and the lattice on which they are fitted.

    `counts` is how many observations of tissue each of its voxels makes, and `flatness` is 0 at an edge.
    """

    def __init__(self, scan: Image) -> None:
        self.every = lattice_of(scan, _LATTICE_MM)
        self.lattice = scan.cropped(self.every)
        self.logs = np.log(np.maximum(self.lattice.data, _TISSUE[0]), dtype=float)
        self.counts = ramp(self.lattice.data, *_TISSUE) * np.float64(
            self.lattice.voxel_mm3 / _OBSERVATION_MM3
        )
        self.flatness = ramp(_steepness(scan.data[self.every[0]])[:, self.every[1], self.every[2]], *_FLAT)
        self._whole = gaussian_bases(scan, _WIDTH_MM)
        self.bases = [basis[part] for basis, part in zip(self._whole, self.every, strict=True)]
        self.shape = tuple(basis.shape[1] for basis in self.bases)

    def prior(self, brain: Array) -> Array:
        """The inverse covariance of the weights, for a brain on the lattice."""
        inside = project(brain, self.bases) / project(np.ones(brain.shape), self.bases)
        detail = np.interp(inside.ravel(), (0, _INSIDE), _DETAIL_LOG)
        trend = np.full((1, 1), _TREND_LOG**2)
        for centres in (np.arange(size) * _WIDTH_MM / _TREND_MM for size in self.shape):
            trend = np.kron(trend, np.exp(-((centres[:, None] - centres) ** 2)))
        return np.asarray(linalg.inv(trend + np.diag(detail**2)))

    def factor(self, weights: Array, within: Mask | None = None) -> Intensities:
        """The field on the scan's grid, nowhere beyond its range `within`."""
        field = multiply_axes(weights, self._whole)
        if within is not None:
            np.clip(field, field[within].min(), field[within].max(), out=field)
        return np.asarray(np.exp(field))


class Steps:
    """A field's weights as an optimiser sees them: steps from a start, each of about one standard error.

    Each of `terms` is three axes' functions, and the precision with which each voxel shows their sum.
    """

    def __init__(self, start: Array, prior: Array, terms: Sequence[tuple[Sequence[Array], Array]]) -> None:
        self._start, self._prior, self.count = start, prior, start.size
        normal = prior.copy()
        for bases, precisions in terms:
            for basis in bases:
                precisions = np.tensordot(precisions, basis[:, :, None] * basis[:, None], (0, 0))
            normal += precisions.transpose(0, 2, 4, 1, 3, 5).reshape(normal.shape)
        self._changes = linalg.lapack.dtrtri(linalg.cholesky(normal))[0]

    def to_weights(self, steps: Array) -> Array:
        return np.asarray(self._start + (self._changes @ steps).reshape(self._start.shape))

    def add_prior(self, weights: Array, cost: float, gradient: Array) -> tuple[float, Array]:
        """From a cost and its gradient by the weights: both with the prior, and the gradient by the steps."""
        pull = self._prior @ weights.ravel()
        return cost + float(pull @ weights.ravel()) / 2, (gradient.ravel() + pull) @ self._changes


def fit_rough_shading(field: Field, head: Array) -> Array:
    """The Gaussians' weights from the steps between neighbours alone, before any anatomy is known.

    `head` is each voxel's share in the fit, on the field's lattice.
    """
    counts, pairs, terms = _STEP_WEIGHT * field.counts * head, [], []
    for axis in range(3):
        pairs.append(np.minimum(np.delete(counts, -1, axis), np.delete(counts, 0, axis)))
        bases = [np.diff(one, axis=0) if n == axis else one for n, one in enumerate(field.bases)]
        terms.append((bases, pairs[axis] / _EDGE_LOG**2 / 8))
    steps = Steps(np.zeros(field.shape), field.prior(head), terms)

    def cost(values: Array) -> tuple[float, Array]:
        weights, total = steps.to_weights(values), 0.0
        even, pulls = (field.logs - expand(weights, field.bases)) / _EDGE_LOG, np.zeros(counts.shape)
        for axis, pair in enumerate(pairs):
            # The loss of Geman and McClure, which an edge does not pull at.
            step = np.diff(even, axis=axis)
            smooth = 1 / (1 + step * step)
            weighed = pair * smooth
            total -= weighed.sum() / 2
            pull, along = np.moveaxis(weighed * smooth * step, axis, 0), np.moveaxis(pulls, axis, 0)
            along[1:] += pull
            along[:-1] -= pull
        return steps.add_prior(weights, total, -project(pulls, field.bases) / _EDGE_LOG)

    return steps.to_weights(minimise(cost, np.zeros(steps.count), 10 * TOLERANCE))


def _steepness(slices: Intensities) -> Intensities:
    """The larger difference between a voxel's opposite neighbours in its slice, as a share of it."""
    padded = np.pad(slices, ((0, 0), (1, 1), (1, 1)), mode="edge")
    across, down = padded[:, 1:-1, 2:] - padded[:, 1:-1, :-2], padded[:, 2:, 1:-1] - padded[:, :-2, 1:-1]
    return np.asarray(np.maximum(np.abs(across), np.abs(down)) / np.maximum(slices, _TISSUE[0]))

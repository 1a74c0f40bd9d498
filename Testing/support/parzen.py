"""What SeedParzen's tests and benchmark share."""

import numpy as np
from scipy.spatial.distance import cdist

from LesionSuiteLib.automatic.click.scan import Scan
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.phantom.scanner import head_grid
from SeedParzenLib.method.tissue_masks import LESION


def is_lesion_directly(signals, samples, classes, *, sd):
    """Equation 1 of the paper: every kernel at every voxel."""
    kernels = np.exp(cdist(signals, samples, "sqeuclidean") * (-0.5 / sd**2))
    return (kernels @ (classes[:, None] == np.arange(4))).argmax(axis=1) == LESION


def plain_scan(spacing=(3, 1, 1), **channels):
    """Arrays as a prepared scan that is brain throughout."""
    shape = next(iter(channels.values())).shape
    brain = Volume(np.ones(shape, bool), head_grid(spacing).index_to_world)
    return Scan(
        brain, brain, tuple(one.astype(np.float32) for one in channels.values()), tuple(channels), "axial"
    )


def points_at(scan, *voxels):
    return Points(scan.brain.to_world(np.reshape(voxels, (-1, 3))))


def outlined(outlining):
    return outlining.lesions.labels.data > 0

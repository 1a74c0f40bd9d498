"""The paper's interactive region growing (section II-F), by which a user corrects one outline."""

import numpy as np
from scipy import ndimage

from LesionSuiteLib.automatic.click.point import Voxel
from LesionSuiteLib.automatic.click.scan import Scan
from LesionSuiteLib.core.arrays import Indices
from SeedParzenLib.method.healthy_samples import Samples
from SeedParzenLib.method.parzen_windows import EIGHT_NEIGHBOURS
from SeedParzenLib.method.seed_points import NOTHING


def nearest_samples(scan: Scan, point: Voxel, healthy: Samples) -> Samples:
    """The WM, GM and CSF sample nearest to the point: on its slice, or else on the nearest that has one."""
    offsets = healthy.voxels - point
    in_plane = np.linalg.norm(offsets[:, 1:] * scan.brain.spacing[1:], axis=1)
    order = np.lexsort((in_plane, np.abs(offsets[:, 0])))
    chosen = order[np.unique(healthy.classes[order], return_index=True)[1]]
    return Samples(healthy.voxels[chosen], healthy.classes[chosen])


def grow(scan: Scan, point: Voxel, healthy: Samples) -> Indices:
    """Flat indices of the pixels around the point that are more like it than like its nearest samples."""
    index, row, column = point
    signals = scan.features(index)
    to_point = ((signals - signals[row, column]) ** 2).sum(axis=-1)
    allowed = scan.brain.data[index].copy()
    for bound in scan.features(tuple(nearest_samples(scan, point, healthy).voxels.T)):
        allowed &= to_point < ((signals - bound) ** 2).sum(axis=-1)
    if not allowed[row, column]:
        return NOTHING
    parts, _ = ndimage.label(allowed, EIGHT_NEIGHBOURS)
    return np.asarray(index * allowed.size + np.flatnonzero(parts == parts[row, column]))

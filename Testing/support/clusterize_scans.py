"""A scan whose clusters can be worked out by hand."""

import numpy as np

from ClusterizeSegLib.api import ClusterizeParameters, find_clusters
from LesionSuiteLib.core.volume import Volume

GRID = np.array([[0, 0, -1.0, 30], [0, -1, 0, 20], [3, 0, 0, -6], [0, 0, 0, 1]])
EXACT = ClusterizeParameters(smoothing_mm=0, extent_voxels=4)


def hills():
    """Five slices of 3 mm³ voxels in tissue of 40%, and their clusters.

    Around (10, 10), slices 1 to 3 hold a stepped lesion: 3 x 3 at 80%, 5 x 5 at 65%, 7 x 7 at 50%.
    Slice 2 also holds a flat 4 x 4 lesion of 70% around (30, 10), and a 10 x 6 ventricle of 100%
    around (25, 43) with a 10 x 5 lesion of 70% against its left side.
    """
    data = np.zeros((5, 40, 60), np.float32)
    data[:, 2:-2, 2:-2] = 400
    for reach, value in ((3, 500), (2, 650), (1, 800)):
        data[1:4, 10 - reach : 11 + reach, 10 - reach : 11 + reach] = value
    data[2, 28:32, 8:12] = data[2, 20:30, 35:40] = 700
    data[2, 20:30, 40:46] = 1000
    image = Volume(data, GRID)
    return image, find_clusters(image, EXACT, brain=image.like(data > 0))

"""Names for what an array holds, so that a signature tells a mask from a matrix."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# True where a voxel or pixel belongs.
Mask = NDArray[np.bool_]
# A whole number for each lesion, cluster or tissue class; 0 is background.
Labels = NDArray[np.integer[Any]]
# An image's values, or a map computed from them, such as a probability or a distance.
Intensities = NDArray[np.floating[Any]]
# Array indices: flat, or of the shape (..., dimensions).
Indices = NDArray[np.integer[Any]]
# Points in RAS millimetres, of the shape (..., 3).
Positions = NDArray[np.floating[Any]]
# A 4x4 matrix that moves points.
Matrix = NDArray[np.floating[Any]]
# Any other array, such as a table of features, or voxels of whatever type a file stores.
Array = NDArray[Any]

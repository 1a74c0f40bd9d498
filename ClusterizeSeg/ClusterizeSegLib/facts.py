"""What is stored beside the arrays of clusters, in a prepared file or a scene, and ties them to an image."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ClusterizeSegLib.clusters import Clusters, downsampled
from ClusterizeSegLib.parameters import PrepareParameters
from ClusterizeSegLib.sweep import TOP_LEVEL
from ClusterizeSegLib.tissue import Tissue
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.volume import Volume


def describe(clusters: Clusters, image: Volume) -> dict[str, Any]:
    """The facts in JSON's types."""
    return {
        "image_sha256": fingerprint(image),
        "shape": list(clusters.labels.shape),
        "spacing_mm": clusters.heights.spacing.tolist(),
        "parameters": clusters.parameters.to_dict(),
        "tissue": clusters.tissue._asdict(),
        "brain_mm3": clusters.brain_mm3,
    }


@dataclass(frozen=True)
class Facts:
    image_sha256: str
    shape: tuple[int, ...]
    spacing_mm: tuple[float, ...]
    parameters: PrepareParameters
    tissue: Tissue
    brain_mm3: float | None

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> "Facts":
        """From what `describe` gave. Damage raises `KeyError`, `TypeError` or `ValueError`."""
        tissue, brain = Tissue(**stored["tissue"]), stored["brain_mm3"]
        sound = all(-1 <= height <= 2 * TOP_LEVEL for height in tissue)
        if not sound or not (brain is None or 0 <= brain < math.inf):
            raise ValueError("a number is out of range")
        parameters = PrepareParameters.from_dict(dict(stored["parameters"]))
        grid = tuple(stored["shape"]), tuple(stored["spacing_mm"])
        return cls(stored["image_sha256"], *grid, parameters, tissue, brain)

    def grid_of(self, image: Volume) -> Volume | None:
        """The grid on which the clusters lie; None if they were found on another image."""
        grid = downsampled(image.as_slices(self.parameters.slice_axis), self.parameters.downsample)
        fits = self.shape == grid.shape and np.allclose(self.spacing_mm, grid.spacing, rtol=1e-3)
        return grid if fits and self.image_sha256 == fingerprint(image) else None


def fingerprint(image: Volume) -> str:
    """A checksum of the voxels that is the same in every file format and storage order."""
    stack = finite_image(image).as_slices("axial")
    digest = hashlib.sha256(repr(stack.shape).encode("ascii"))
    for plane in stack.data:
        # Adding zero turns -0.0 into 0.0.
        digest.update((plane + np.float32(0)).astype("<f4").tobytes())
    return digest.hexdigest()

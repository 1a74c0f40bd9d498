"""The prepared file: a scan's clusters, found ahead of time, and the header that ties them to the scan.

`clusters.zip` fits only the image that it was prepared from. Its arrays are indexed [slice, row, column],
with each slice as radiologists display it.

- `header.json`: `format_version` (1), `image_sha256` of the voxels, `shape`, `spacing_mm`, `parameters`,
  `tissue` (the median and ceiling of healthy heights), `brain_mm3`.
- `heights`, int8: the smoothed image in percent, or -1 where CSF was removed.
- `labels`, little-endian int32: the cluster, from 1 in each slice, or 0.
- `entry`, int8: the level at which the voxel joins its cluster, or -1.
- `brain`, only if a brain mask was given: a bit for each voxel of the image's axial slices, highest bit
  first.

A scene keeps that header (`clusters`), the `heights`, and each slice's selection, levels and edits
(`slice_N`). The steps that led there are in its journal.
"""

import hashlib
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ClusterizeSegLib.method.clusters import Clusters, downsampled
from ClusterizeSegLib.method.threshold_sweep import NEVER, TOP_LEVEL
from ClusterizeSegLib.method.tissue_levels import Tissue
from ClusterizeSegLib.parameters import PrepareParameters
from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.volume import Image, Volume
from LesionSuiteLib.io.atomic import replacing
from LesionSuiteLib.io.text import check_format_version

PREPARED_FILE = "clusters.zip"
PREPARED_FORMAT = 1
_HEADER = "header.json"
# Only there if a brain mask was given.
_BRAIN = "brain"
# Judgement: far more than any header holds, so that a damaged file cannot fill the memory.
_MAX_HEADER_BYTES = 100_000
# Judgement: voxel sizes within this share of each other are the same, as file formats round them.
_SPACING_TOLERANCE = 1e-3
_TYPES = {"heights": "i1", "labels": "<i4", "entry": "i1"}
_DAMAGED = "the prepared file is damaged or cut short. Run 'clusterize prepare' again."
# What zipfile, zlib and json raise for bytes that are not what they should be.
_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError, OSError)


@checked
def write_prepared(path: str | Path, clusters: Clusters, image: Image) -> None:
    """Save clusters, with a checksum of their scan, for `read_prepared`.

    Parameters
    ----------
    path : str or Path
        The zip file to write, usually `clusters.zip`, in a folder that exists. Any file there is replaced.
    clusters : Clusters
        From `find_clusters`.
    image : Image
        The scan that they were found on.

    Raises
    ------
    OSError
        If the file cannot be written. An earlier one then stays as it was.
    """
    header = {"format_version": PREPARED_FORMAT, **describe(clusters, image)}
    arrays = {"heights": clusters.heights.data, "labels": clusters.labels, "entry": clusters.entry}
    members = {name: array.astype(_TYPES[name], copy=False).tobytes() for name, array in arrays.items()}
    if clusters.survey is not None and clusters.survey.brain is not None:
        members[_BRAIN] = np.packbits(clusters.survey.find().brain.data).tobytes()
    with replacing(Path(path)) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in {_HEADER: json.dumps(header, indent=2).encode(), **members}.items():
            # A bare ZipInfo carries no date, so the same clusters give the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)


@checked
def read_prepared(path: str | Path, image: Image) -> Clusters:
    """Read the clusters that `write_prepared` or `clusterize prepare` saved.

    Parameters
    ----------
    path : str or Path
        The prepared file, or a folder that holds it as `clusters.zip`.
    image : Image
        The scan that they were found on, in any file format or storage order.

    Returns
    -------
    Clusters
        With the parameters that they were prepared with.

    Raises
    ------
    InputError
        If the file is missing, unreadable, damaged or of a newer format, or was prepared from an
        image with other voxels or another voxel size.
    """
    file = Path(path) / PREPARED_FILE if Path(path).is_dir() else Path(path)
    with concerning(file):
        if not file.is_file():
            raise InputError("there is no such file. Give the folder that 'clusterize prepare' wrote.")
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive, image)
        except InputError:
            raise
        except PermissionError as error:
            raise InputError(f"the file cannot be read ({error.strerror}).") from error
        except _FAULTS as error:
            raise InputError(_DAMAGED) from error


def _read(archive: zipfile.ZipFile, image: Image) -> Clusters:
    header = json.loads(_member(archive, _HEADER, _MAX_HEADER_BYTES))
    check_format_version(header, PREPARED_FORMAT)
    facts = ClustersHeader.read(header)
    grid = facts.grid_of(image)
    if grid is None:
        raise InputError("this was prepared from another image. Choose that image, or prepare this one.")
    heights, labels, entry = (_array(archive, name, grid) for name in _TYPES)
    sound = (
        entry.min() >= NEVER
        and heights.max() <= TOP_LEVEL
        and 0 <= labels.min() <= labels.max() <= labels[0].size
        and (entry <= heights).all()
        and np.array_equal(labels > 0, entry >= facts.parameters.lowest_level)
    )
    if not sound:
        raise InputError(_DAMAGED)
    survey = Survey(image, _given_brain(archive, image) if _BRAIN in archive.namelist() else None)
    return Clusters(
        grid.like(heights), labels, entry, facts.parameters, facts.tissue, facts.brain_mm3, survey
    )


def _given_brain(archive: zipfile.ZipFile, image: Image) -> Volume:
    stack = image.slices_view("axial")
    bits = np.unpackbits(np.frombuffer(_member(archive, _BRAIN, stack.data.size // 8 + 1), np.uint8))
    return stack.like(bits[: stack.data.size].reshape(stack.shape) > 0)


def _array(archive: zipfile.ZipFile, name: str, grid: Volume) -> Array:
    kind = np.dtype(_TYPES[name])
    return np.frombuffer(_member(archive, name, grid.data.size * kind.itemsize), kind).reshape(grid.shape)


def _member(archive: zipfile.ZipFile, name: str, limit: int) -> bytes:
    """Never unpacks more than `limit` bytes, whatever the archive claims."""
    member = archive.getinfo(name)
    if member.file_size > limit or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(_DAMAGED)
    with archive.open(member) as content:
        return content.read(limit + 1)


def describe(clusters: Clusters, image: Image) -> dict[str, Any]:
    """What a prepared file or a scene stores beside the clusters' arrays, in JSON's types."""
    return {
        "image_sha256": fingerprint(image),
        "shape": list(clusters.labels.shape),
        "spacing_mm": clusters.heights.spacing.tolist(),
        "parameters": clusters.parameters.to_dict(),
        "tissue": clusters.tissue._asdict(),
        "brain_mm3": clusters.brain_mm3,
    }


@dataclass(frozen=True)
class ClustersHeader:
    image_sha256: str
    shape: tuple[int, ...]
    spacing_mm: tuple[float, ...]
    parameters: PrepareParameters
    tissue: Tissue
    brain_mm3: float | None

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> "ClustersHeader":
        """From what `describe` gave. Damage raises `KeyError`, `TypeError` or `ValueError`."""
        tissue, brain = Tissue(**stored["tissue"]), stored["brain_mm3"]
        sound = all(-1 <= height <= 2 * TOP_LEVEL for height in tissue)
        if not sound or not (brain is None or 0 <= brain < math.inf):
            raise ValueError("a number is out of range")
        parameters = PrepareParameters.from_dict(dict(stored["parameters"]))
        grid = tuple(stored["shape"]), tuple(stored["spacing_mm"])
        return cls(stored["image_sha256"], *grid, parameters, tissue, brain)

    def grid_of(self, image: Image) -> Volume | None:
        """The grid on which the clusters lie; None if they were found on another image."""
        grid = downsampled(image.as_slices(self.parameters.slice_axis), self.parameters.downsample)
        fits = self.shape == grid.shape and np.allclose(
            self.spacing_mm, grid.spacing, rtol=_SPACING_TOLERANCE
        )
        return grid if fits and self.image_sha256 == fingerprint(image) else None


def fingerprint(image: Image) -> str:
    """A checksum of the voxels that is the same in every file format and storage order."""
    stack = finite_image(image).as_slices("axial")
    digest = hashlib.sha256(repr(stack.shape).encode("ascii"))
    for plane in stack.data:
        # Adding zero turns -0.0 into 0.0.
        digest.update((plane + np.float32(0)).astype("<f4").tobytes())
    return digest.hexdigest()

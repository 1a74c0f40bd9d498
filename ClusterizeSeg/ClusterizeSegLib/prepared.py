"""The prepared file: a scan's clusters, found ahead of time."""

import json
import zipfile
import zlib
from pathlib import Path

import numpy as np

from ClusterizeSegLib.clusters import Clusters
from ClusterizeSegLib.facts import Facts, describe
from ClusterizeSegLib.sweep import NEVER, TOP_LEVEL
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.volume import Array, Volume
from LesionSuiteLib.io.text import check_format_version

PREPARED_FILE = "clusters.zip"
PREPARED_FORMAT = 1
_HEADER, _MAX_HEADER_BYTES = "header.json", 100_000
_TYPES = {"heights": "i1", "labels": "<i4", "entry": "i1"}
_DAMAGED = "the prepared file is damaged or cut short. Run 'clusterize prepare' again."
# What zipfile, zlib and json raise for bytes that are not what they should be.
_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError, OSError)


def write_prepared(path: str | Path, clusters: Clusters, image: Volume) -> None:
    """Save clusters with the fingerprint of the image that they were found on."""
    header = {"format_version": PREPARED_FORMAT, **describe(clusters, image)}
    arrays = {"heights": clusters.heights.data, "labels": clusters.labels, "entry": clusters.entry}
    members = {name: array.astype(_TYPES[name], copy=False).tobytes() for name, array in arrays.items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in {_HEADER: json.dumps(header, indent=2).encode(), **members}.items():
            # A bare ZipInfo carries no date, so the same clusters give the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)


def read_prepared(path: str | Path, image: Volume) -> Clusters:
    """The clusters in a prepared file, or in the folder that holds one. Another image's are refused."""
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


def _read(archive: zipfile.ZipFile, image: Volume) -> Clusters:
    header = json.loads(_member(archive, _HEADER, _MAX_HEADER_BYTES))
    check_format_version(header, PREPARED_FORMAT)
    facts = Facts.read(header)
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
    return Clusters(grid.like(heights), labels, entry, facts.parameters, facts.tissue, facts.brain_mm3)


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

"""A write that fails leaves the earlier file, and names it."""

import errno
import io
import os
from pathlib import Path

import numpy as np
import pytest

from ClusterizeSegLib.api import read_prepared, write_prepared
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.io.atomic import write_file
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.markups import write_points
from LesionSuiteLib.io.tables import write_table
from LesionSuiteLib.io.transforms import write_transform
from RimDetectLib.api import read_model, write_model
from support.clusterize_scans import hills
from support.data import FORMAT_2

IMAGE = hills()[0]
WRITERS = {
    "clusters.zip": lambda path: write_prepared(path, read_prepared(FORMAT_2 / "prepared", IMAGE), IMAGE),
    "image.nii.gz": lambda path: write_volume(path, IMAGE),
    "image.nrrd": lambda path: write_volume(path, IMAGE),
    "model.json": lambda path: write_model(path, read_model(FORMAT_2 / "rim-logistic")),
    "points.mrk.json": lambda path: write_points(path, Points([1, 2, 3])),
    "pose.tfm": lambda path: write_transform(path, np.eye(4)),
    "table.csv": lambda path: write_table(path, [{"a": "b" * 50}], ["a"]),
}


class FullDisk(io.FileIO):
    def write(self, content):
        if self.tell() + len(content) > 20:
            raise OSError(errno.ENOSPC, "No space left on device")
        return super().write(content)


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_spares_the_earlier_file(tmp_path, monkeypatch, name):
    path, real_open = tmp_path / name, Path.open
    path.write_bytes(b"earlier")

    def opened(file, mode="r", *rest, **options):
        filling = file.parent == tmp_path and "r" not in mode
        return FullDisk(file, mode) if filling else real_open(file, mode, *rest, **options)

    with monkeypatch.context() as patch, pytest.raises(OSError, match=f"No space left.*{name}'$"):
        patch.setattr(Path, "open", opened)
        WRITERS[name](path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"earlier")
    WRITERS[name](path)
    assert list(tmp_path.iterdir()) == [path] and path.stat().st_size > 20


def test_a_missing_folder_is_reported_under_the_files_own_name(tmp_path):
    with pytest.raises(FileNotFoundError) as failure:
        write_volume(tmp_path / "absent" / "a.nii", IMAGE)
    assert failure.value.filename == str(tmp_path / "absent" / "a.nii")


@pytest.mark.skipif(os.name == "nt", reason="needs links and permissions")
def test_a_link_and_its_files_permissions_stay(tmp_path):
    (tmp_path / "file").touch(0o600)
    (tmp_path / "link").symlink_to("file")
    write_file(tmp_path / "link", b"new")
    assert ((tmp_path / "file").read_bytes(), (tmp_path / "file").stat().st_mode & 0o777) == (b"new", 0o600)

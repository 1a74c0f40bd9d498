"""Units that a header states, geometry that it leaves out, and sizes beyond belief."""

import gzip
import struct

import nibabel
import numpy as np
import pytest

from LesionSuiteLib.api import InputError, Volume, collect_notices, read_image, read_lesions

VOXELS = np.zeros((4, 5, 6), np.uint8)
VOXELS[1:3, 1:3, 2:5] = 1
MILLIMETRES = Volume.from_ijk(VOXELS, [[-1, 0, 0, 16], [0, -2, 0, 8], [0, 0, 3, -15], [0, 0, 0, 1]])


def nrrd(folder, *lines, encoding="utf-8"):
    header = "\n".join(["NRRD0005", "type: uint8", "dimension: 3", "sizes: 6 5 4", "encoding: raw", *lines])
    (folder / "a.nrrd").write_bytes(f"{header}\n\n".encode(encoding) + VOXELS.tobytes())
    return folder / "a.nrrd"


def metaimage(folder, *lines):
    header = "\n".join(["NDims = 3", "DimSize = 6 5 4", *lines, "ElementType = MET_UCHAR"])
    (folder / "a.mha").write_bytes(f"{header}\nElementDataFile = LOCAL\n".encode() + VOXELS.tobytes())
    return folder / "a.mha"


def read(path):
    with collect_notices() as notices:
        return read_image(path), " ".join(notices)


@pytest.mark.parametrize(
    ("field", "sizes"),
    [
        ('space units: "mm" "mm" "mm"', (1, 1, 1)),
        ('space units: "" "" ""', (1, 1, 1)),
        ('space units: "cm" "cm" "cm"', (10, 10, 10)),
        ('spaceunits: "Meters" "m" "metre"', (1000, 1000, 1000)),
        ('space units: "microns" "µm" "mm"', (1e-3, 1e-3, 1)),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_units_of_a_nrrds_space(tmp_path, field, sizes, encoding):
    x, y, z = sizes
    path = nrrd(
        tmp_path,
        "space: left-posterior-superior",
        f"space directions: ({1 / x},0,0) (0,{2 / y},0) (0,0,{3 / z})",
        f"space origin: ({-16 / x},{-8 / y},{-15 / z})",
        field,
        encoding=encoding,
    )
    image, notices = read(path)
    assert (image.same_grid(MILLIMETRES), notices) == (True, "")


def test_the_units_of_a_nrrds_axes_and_of_a_metaimage(tmp_path):
    placed = "TransformMatrix = 1 0 0 0 1 0 0 0 1", "Offset = -1.6 -0.8 -1.5", "ElementSpacing = 0.1 0.2 0.3"
    image, notices = read(metaimage(tmp_path, *placed, "DistanceUnits = cm"))
    assert (image.same_grid(MILLIMETRES), notices) == (True, "")
    image, _ = read(nrrd(tmp_path, "spacings: 0.1 0.2 3", 'units: "cm" "cm" "mm"'))
    assert image.spacing == pytest.approx(MILLIMETRES.spacing)


@pytest.mark.parametrize(
    ("write", "lines", "warning"),
    [
        (metaimage, [], "no voxel size or orientation, and 1 mm"),
        (metaimage, ["TransformMatrix = 1 0 0 0 1 0 0 0 1", "Offset = 1 2 3"], "no voxel size, and 1 mm"),
        (metaimage, ["ElementSpacing = 1 2 3"], "no orientation"),
        (metaimage, ["ElementSize = 1 2 3", "Orientation = 1 0 0 0 1 0 0 0 1"], "no origin"),
        (nrrd, [], "no voxel size or orientation, and 1 mm"),
        (nrrd, ["spacings: 1 2 NaN"], "no voxel size or orientation, and 1 mm"),
        (nrrd, ["space: RAS", "space directions: (1,0,0) (0,2,0) none"], "no voxel size, and 1 mm"),
        (nrrd, ["space: scanner-xyz", "space directions: (1,0,0) (0,2,0) (0,0,3)"], "no orientation"),
        (nrrd, ["space: RAS", "space directions: (1,0,0) (0,2,0) (0,0,3)"], "no origin"),
        (nrrd, ["spacings: 1 2 3", 'units: "pixel" "pixel" "pixel"'], "'pixel' is no known length"),
    ],
)
def test_what_a_header_leaves_out_is_told(tmp_path, write, lines, warning):
    assert warning in read(write(tmp_path, *lines))[1]


@pytest.mark.parametrize("write", [metaimage, nrrd])
@pytest.mark.parametrize("scan", [MILLIMETRES, Volume.from_ijk(VOXELS, np.diag([-1, -2, 3, 1]))])
def test_a_mask_without_geometry_takes_its_scans(tmp_path, write, scan):
    with collect_notices() as notices:
        assert read_lesions(write(tmp_path), scan).volume_mm3() == pytest.approx(12 * 6)
    assert "voxel for voxel" in notices[-1]


def test_too_many_frames_are_refused_from_the_header(tmp_path):
    (tmp_path / "a.mgz").write_bytes(
        gzip.compress(struct.pack(">7ih", 1, 2, 2, 2, 10**6, 0, 0, 0).ljust(284))
    )
    nibabel.save(nibabel.Nifti1Image(np.zeros((2, 2, 2, 20_000), np.uint8), np.eye(4)), tmp_path / "a.nii")
    for name in ("a.mgz", "a.nii"):
        with pytest.raises(InputError, match=rf"{name}: the header claims \d+ frames"):
            read_image(tmp_path / name)

"""Series that an export or an anonymiser has cut short, or taken apart."""

import numpy as np
import pytest
from pydicom import uid

from LesionSuiteLib.api import InputError, collect_notices, read_image
from support.dicom_series import Series, save, scan, slices

SCAN = scan()


def write(folder, frames, change, series=None, first=1):
    series = series or Series()
    for number, frame in enumerate(frames, first):
        one = series.classic(frame)
        one.InstanceNumber = number
        change(one)
        save(one, folder / f"IM{series.number}{number:03}")
    return folder


def renewing(*keywords):
    return lambda one: [setattr(one, keyword, uid.generate_uid()) for keyword in keywords]


def read(path):
    with collect_notices() as notices:
        return read_image(path), " ".join(notices)


@pytest.mark.parametrize("others", [(), ("StudyInstanceUID", "FrameOfReferenceUID")])
def test_slices_with_a_series_uid_each_are_one_series(tmp_path, others):
    renew = renewing("SeriesInstanceUID", *others)
    write(tmp_path, slices(SCAN), renew)
    write(tmp_path, slices(scan(1)) + slices(scan(2), echo=2), renew, Series(7, "PD T2"))
    for path, expected in (("IM5003", SCAN), ("@flair", SCAN), ("@7@echo2", scan(2))):
        image, notices = read(f"{tmp_path}{'' if '@' in path else '/'}{path}")
        assert (image.same_grid(SCAN), np.array_equal(image.data, expected.data), notices) == (True, True, "")
    with pytest.raises(InputError, match="holds 2 series"):
        read_image(tmp_path)


def test_such_slices_are_found_in_folders_of_their_own_but_not_in_another_study(tmp_path):
    renew, series = renewing("SeriesInstanceUID"), Series()
    for frame in slices(SCAN)[:4]:
        write(tmp_path / "a" / str(frame.k), [frame], renew, series)
    write(tmp_path / "a" / "other", slices(SCAN)[4:], renew)
    assert np.array_equal(read(tmp_path / "a" / "2" / "IM5001")[0].data, SCAN.data[:4])
    with pytest.raises(InputError, match="holds 2 series"):
        read_image(tmp_path / "a")


def stating(how, count):
    def change(one):
        if how == "ge":
            one.private_block(0x0021, "GEMS_RELA_01", create=True).add_new(0x4F, "SS", count)
        else:
            setattr(one, how, count)

    return change


@pytest.mark.parametrize("how", ["ImagesInAcquisition", "NumberOfSlices", "ge"])
@pytest.mark.parametrize("kept", [np.s_[:5], np.s_[2:], np.s_[:3], np.s_[:1], np.s_[:]])
def test_missing_first_or_last_slices_are_told_by_the_stated_number(tmp_path, how, kept):
    frames = slices(SCAN)[kept]
    notices = read(write(tmp_path, frames, stating(how, 6)))[1]
    assert (f"6 against {len(frames)}" in notices) if len(frames) < 6 else notices == ""


@pytest.mark.parametrize(
    ("echoes", "count", "stated", "is_missing"),
    [
        ((1, 2), 6, 12, False),
        ((1, 2), 6, 6, False),
        ((2,), 6, 12, False),
        ((1, 2), 3, 12, True),
        ((1, 2), 4, 6, True),
    ],
)
def test_the_stated_number_may_count_every_echo(tmp_path, echoes, count, stated, is_missing):
    frames = [one for echo in echoes for one in slices(scan(echo), echo=echo)[:count]]
    write(tmp_path, frames, stating("ImagesInAcquisition", stated))
    assert ("slices are missing" in read(f"{tmp_path}@echo2")[1]) == is_missing


def test_a_reformat_is_not_held_to_its_sources_number(tmp_path):
    def change(one):
        one.ImageType, one.ImagesInAcquisition = ["DERIVED", "SECONDARY", "REFORMATTED"], 176

    assert read(write(tmp_path, slices(SCAN), change))[1] == ""

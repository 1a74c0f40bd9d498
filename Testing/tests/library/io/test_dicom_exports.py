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
        elif how == "philips":
            one.private_block(0x2001, "PHILIPS IMAGING DD 001", create=True).add_new(0x18, "SL", count)
        else:
            setattr(one, how, count)

    return change


@pytest.mark.parametrize("how", ["ImagesInAcquisition", "NumberOfSlices", "ge", "philips"])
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


@pytest.mark.parametrize("pieces", ["111222", "111112", "121212", "123456"])
def test_the_pieces_of_one_stack_are_joined(tmp_path, pieces):
    def change(one):
        one.SeriesInstanceUID = f"1.2.{pieces[one.InstanceNumber - 1]}"
        one.SeriesNumber = one.InstanceNumber if "6" in pieces else 5

    write(tmp_path, slices(SCAN), change)
    for image, notices in map(read, (tmp_path, tmp_path / "IM5002")):
        assert (np.array_equal(image.data, SCAN.data), notices) == (True, "")


def test_a_repeat_under_the_same_number_and_a_second_slab_stay_apart(tmp_path):
    for folder, number, frames in (("repeat", 5, slices(SCAN)[:3]), ("slab", 6, slices(SCAN)[3:])):
        write(tmp_path / folder, slices(SCAN)[:3], renewing(), Series(study="1.2"))
        write(tmp_path / folder, frames, renewing(), Series(number, study="1.2"), first=11)
        with pytest.raises(InputError, match="holds 2 series"):
            read_image(tmp_path / folder)


def test_one_slice_among_others_that_cannot_be_joined_is_told(tmp_path):
    write(tmp_path, slices(SCAN), renewing("SeriesInstanceUID", "StudyInstanceUID", "PatientID"))
    assert "only this one slice was read" in read(tmp_path / "IM5002")[1]


def test_a_lost_first_half_is_not_taken_for_another_echo(tmp_path):
    assert (
        "6 against 3"
        in read(write(tmp_path, slices(SCAN)[3:], stating("ImagesInAcquisition", 6), first=4))[1]
    )


def test_an_enhanced_image_that_lacks_one_of_its_files(tmp_path):
    series = Series()
    for number, frames in enumerate((slices(SCAN)[:4], slices(SCAN)[4:]), 1):
        one = series.enhanced(frames)
        one.InConcatenationNumber, one.InConcatenationTotalNumber = number, 2
        save(one, tmp_path / f"IM{number}")
        assert ("divided into 2 files, and there are 1" in read(tmp_path)[1]) == (number == 1)

"""The Follow-up tab beside those parts of Slicer that the test host lacks."""

import numpy as np
import pydicom
import pytest

from host import IN_SLICER
from LesionSuiteLib.api import Volume, read_image, read_lesions
from LesionSuiteLib.io.tables import read_stored_rows
from support.dicom_series import Series, slices
from support.follow_ups import TAB, assert_agreement, open_result
from support.reviews import assert_in_sight, export, labels, middle

pytestmark = [pytest.mark.application, pytest.mark.skipif(not IN_SLICER, reason="needs Slicer itself")]


def test_segment_editors_undo_does_not_bring_back_a_rejected_lesion(app, panel, folder):
    import slicer

    before, lesion = labels(panel), panel.chosen.lesion
    place = middle(panel, 1, panel.review.extent_of(panel.chosen))
    app.key("E")
    editor = slicer.modules.SegmentEditorWidget.editor
    editor.setActiveEffectByName("Paint")
    app.view("LesionSuite2").drag(place + np.outer((0, 4, 8), (1, 0, 0)))
    app.open("LesionSuite", TAB)
    assert (labels(panel) == lesion).sum() > (before == lesion).sum()
    assert [entry.action for entry in panel.journal.entries] == ["edit"]
    app.key("X")
    app.open("SegmentEditor")
    assert not editor.findChild("QToolButton", "UndoButton").enabled
    app.open("LesionSuite", TAB)
    assert lesion not in labels(panel) and assert_agreement(app, panel, folder)["new_count"] == 1
    app.key("Ctrl+Z"), app.key("Ctrl+Z")
    assert np.array_equal(labels(panel), before)


def test_keys_are_not_typed_into_a_field_after_enter(app, panel):
    panel.log.name.setFocus()
    for key in ("M", "A", "X", "Return", "X"):
        app.key(key)
    assert [(entry.action, entry.reader) for entry in panel.journal.entries] == [("reject", "max")]


def test_the_data_probe_makes_room_and_comes_back(app, folder):
    probe = app.window.findChild("QWidget", "DataProbeCollapsibleWidget")
    size = app.window.size
    app.window.resize(size.width(), 700)
    assert not probe.collapsed
    assert_in_sight(open_result(app, folder))
    assert probe.collapsed
    app.window.resize(size)
    app.open("Data")
    assert not probe.collapsed


def write_study(folder, image, date):
    series = Series()
    series.write(folder, slices(Volume.from_ijk(np.rint(image.data.clip(0)), image.ijk_to_ras)))
    for path in folder.iterdir():
        dataset = pydicom.dcmread(path)
        dataset.StudyDate = date
        dataset.save_as(path)
    return series


def test_scans_from_the_dicom_database_give_a_report_that_slicer_reads(app, files, tmp_path):
    import ctk
    import slicer
    from DICOMLib import DICOMUtils

    from LesionSuiteLib.scene.segmentations import read_segments_on

    earlier, later = (
        write_study(tmp_path / "scans" / date, read_image(files / f"flair{number}.nii"), date)
        for number, date in ((1, "20240115"), (2, "20240720"))
    )
    with DICOMUtils.TemporaryDICOMDatabase(str(tmp_path / "database")) as database:
        DICOMUtils.importDicom(str(tmp_path / "scans"), database)
        DICOMUtils.loadSeriesByUID([later.series, earlier.series])
        app.take_problems()  # What Slicer's own DICOM code logs.
        panel = app.open("LesionSuite", TAB)
        assert [name.placeholderText for name in panel.rows.names[:2]] == ["2024-01-15", "2024-07-20"]
        app.click(panel.apply_button)
        app.key("X")
        assert export(app, panel, tmp_path / "result")["new_count"] == 1
        assert not app.take_problems()

        report = pydicom.dcmread(tmp_path / "result/lesions.sr.dcm")
        assert report.StudyInstanceUID == later.study
        for kind in ("seg", "sr"):
            ctk.ctkDICOMIndexer().addFile(database, str(tmp_path / f"result/lesions.{kind}.dcm"))
        loaded = DICOMUtils.loadSeriesByUID([report.SeriesInstanceUID])
        app.take_problems()
    table, segmentation = (
        slicer.mrmlScene.GetNodeByID(next(one for one in loaded if kind in one))
        for kind in ("Table", "Segmentation")
    )
    rows = [row for row in read_stored_rows(tmp_path / "result/lesions.csv") if float(row["volume_mm3"])]
    assert table.GetNumberOfRows() == len(rows)
    for index, row in enumerate(rows):
        name, *values = (table.GetCellText(index, column) for column in range(3))
        expected = [float(row[key]) for key in ("volume_mm3", "change_mm3")]
        assert (name, list(map(float, values))) == (row["name"], pytest.approx(expected, abs=0.01))
    exported = read_lesions(tmp_path / "result").mask
    assert np.array_equal(read_segments_on(segmentation, exported).mask.data, exported.data)

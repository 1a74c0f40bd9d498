"""The Follow-up tab, and the record that it keeps."""

import functools
import json
import shutil
import subprocess

import numpy as np
import pytest

from LesionSuiteLib.api import Lesions, Volume, main, read_image, read_lesions, write_volume
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.io.tables import read_stored_rows
from LesionSuiteLib.phantom.atlas_head import ATLAS_HEAD
from LesionSuiteLib.phantom.patient import example_visit, head_pose
from LesionSuiteLib.phantom.scanner import head_grid, scan
from LesionSuiteLib.record.voxels import flat_at
from support.dicom_series import Series, slices
from support.reviews import assert_in_sight, export, labels, middle, paint_elsewhere, pick, use_tool

pytestmark = pytest.mark.application
COUNTS = ("new_count", "enlarging_count", "shrinking_count", "resolved_count", "lesion_count")
TAB = "Follow-up"


@functools.cache
def third_flair():
    pose = head_pose((1, 2, -3), (2, -1, 1))
    return scan(
        example_visit(2).blobs,
        head_grid((3, 1, 1)),
        pose=pose,
        contrasts=("flair",),
        noise_seed=9,
        head=ATLAS_HEAD,
    ).images["flair"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Three FLAIRs, and the command's result for the first two."""
    folder = tmp_path_factory.mktemp("patient")
    for number, image in enumerate([*(example_visit(n).images["flair"] for n in (1, 2)), third_flair()], 1):
        write_volume(folder / f"flair{number}.nii", image)
    assert not main(
        [
            "follow",
            "--image",
            folder / "flair1.nii",
            "--image",
            folder / "flair2.nii",
            "-q",
            "-o",
            folder / "result",
        ]
    )
    return folder


@pytest.fixture
def folder(files, tmp_path):
    return shutil.copytree(files / "result", tmp_path / "result")


def opened(app, folder):
    panel = app.open("LesionSuite", TAB)
    app.enter(panel.open_path, folder)
    app.click(panel.open_button)
    return panel


@pytest.fixture
def panel(app, folder):
    return opened(app, folder)


def load(path):
    import slicer

    return slicer.modules.volumes.logic().AddArchetypeVolume(str(path), path.stem)


def backgrounds():
    from LesionSuiteLib.panel import views

    return [views.own_view(n).sliceLogic().GetBackgroundLayer().GetVolumeNode().GetName() for n in range(3)]


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def assert_agreement(app, panel, folder):
    summary = export(app, panel, folder)
    for visit in range(summary["visit_count"]):
        stored = read_lesions(folder / f"visit{visit + 1}.seg.nrrd").labels
        assert np.array_equal(
            resample(stored, panel.review.record.grids[visit], "nearest").data, labels(panel, visit)
        )
    assert panel.summary.text in (folder / "report.html").read_text(encoding="utf-8")
    listed = [row for row in panel.table.rows if row["verdict"] != "rejected"]
    assert sum(row["kind"] == "new" for row in listed) == summary["new_count"]
    counted = [row["change_mm3"] or 0 for row in listed if row["kind"] != "doubtful"]
    assert sum(counted) == pytest.approx(summary["change_mm3"], abs=0.01)
    return summary


def test_two_loaded_scans_need_only_apply_and_a_crash_loses_nothing(app, files, tmp_path):
    from LesionSuiteLib.panel import views

    later, earlier = load(files / "flair2.nii"), load(files / "flair1.nii")
    panel = app.open("LesionSuite").current
    assert [node for node, _ in panel.rows.chosen] == [earlier, later]
    app.click(panel.apply_button)
    assert panel.summary.text.startswith("Since the earlier scan: 2 new lesions")
    assert backgrounds() == ["Visit 1", "Visit 2", "Subtraction"] and "flair2" in panel.results.text
    assert_in_sight(panel)
    first = panel.chosen
    assert (
        first.kind == "new"
        and np.linalg.norm(views.view_centre() - middle(panel, 1, panel.review.extent_of(first))) < 4
    )
    assert {key: summary_of(files / "result")[key] for key in COUNTS}.items() <= panel.state.get(
        "totals"
    ).items()

    app.key("X")
    assert panel.summary.text.startswith(
        "Since the earlier scan: 1 new lesion"
    ) and first.lesion not in labels(panel)
    # A crash closes nothing, so the draft stays.
    panel.log.discard_draft = lambda: None
    app.reset()
    load(files / "flair1.nii"), load(files / "flair2.nii")
    panel = app.open("LesionSuite").current
    app.click(panel.apply_button)
    assert "recovered" in panel.message.text and first.lesion not in labels(panel)
    assert assert_agreement(app, panel, tmp_path / "out")["new_count"] == 1
    rejected = [
        row for row in read_stored_rows(tmp_path / "out/candidates.csv") if row["status"] == "rejected"
    ]
    assert [row["label"] for row in rejected] == [str(first.lesion)]


def test_kinds_clicks_and_loops_change_the_counts_and_undo_takes_each_back(app, panel, folder):
    start, answer, new = [labels(panel, visit) for visit in (0, 1)], panel.summary.text, panel.chosen
    place = middle(panel, 1, panel.review.extent_of(new))
    app.key("K")
    assert "1 new lesion" in panel.summary.text and panel.chosen.kind == "enlarging"
    app.key("K")
    assert "first outlined later" in panel.summary.text
    app.key("Ctrl+Z"), app.key("Ctrl+Z")

    # A click on the earlier scan says that the lesion was there already.
    use_tool(app, panel, "B", 1, place, 4)
    assert "1 new lesion" in panel.summary.text and (labels(panel, 0) > 0).sum() > (start[0] > 0).sum()
    app.key("Ctrl+Z")

    use_tool(app, panel, "C", 2, place, 2)
    assert 0 < (labels(panel) == new.lesion).sum() < (start[1] == new.lesion).sum()
    assert assert_agreement(app, panel, folder)["new_count"] == 2
    app.key("Ctrl+Z")

    # A lesion of both visits is rejected at both, and a click brings it back.
    old = next(one for one in panel.review.calls() if not one.visit and one.lesion in start[1])
    place = middle(panel, 1, np.flatnonzero(start[1] == old.lesion))
    use_tool(app, panel, "O", 2, place)
    assert panel.chosen.lesion == old.lesion
    pick(app, panel, key=panel.chosen.key)
    app.key("X")
    app.key("Ctrl+Z")
    assert panel.summary.text == answer and all(np.array_equal(labels(panel, n), start[n]) for n in (0, 1))


def test_a_missed_lesion_is_new_only_if_it_has_brightened(app, files, tmp_path):
    from LesionSuiteLib.scene.lesions import write_lesions

    truth = example_visit(1).lesions
    first = write_lesions(
        Lesions(truth.labels.like(truth.labels.data * (truth.labels.data != 8))), "Outlines"
    )
    load(files / "flair1.nii"), load(files / "flair2.nii")
    panel = app.open("LesionSuite").current
    app.choose(panel.inputs["lesions"].selector, first)
    app.click(panel.apply_button)
    assert "Not in the given outlines" in panel.summary.text
    assert not use_tool(
        app, panel, "M", 1, panel.review.record.course.motion(0, 1)[:3] @ [*truth.centre(8), 1]
    )
    label = panel.chosen.lesion
    assert (
        label in labels(panel, 0)
        and label in labels(panel, 1)
        and "Not in the given" not in panel.summary.text
    )
    summary = assert_agreement(app, panel, tmp_path / "out")
    assert (summary["new_count"], summary["unmarked_count"]) == (2, 0)

    # Slicer's own views show the later scan, over which the first visit's outlines would be misplaced.
    import slicer

    for name, scan_number in (("Red", 2), ("Red", 1)):
        app.choose_layout("OneUpRedSlice")
        layers = slicer.app.layoutManager().sliceWidget(name).mrmlSliceCompositeNode()
        layers.SetBackgroundVolumeID(panel.used(f"image{scan_number}").GetID())
        assert app.view(name).draws(first) == (scan_number == 1)
        assert app.view(name).draws(panel.state.node("segmentation")) == (scan_number == 2)
    layers.SetBackgroundVolumeID(panel.used("image2").GetID())
    app.open("Data")
    app.save_and_reopen(tmp_path / "scene.mrb")
    assert not app.view("Red").draws(panel.used("lesions"))


def test_segment_editors_undo_cannot_part_the_export_from_the_verdicts(app, panel, folder):
    whole, new = labels(panel), panel.chosen
    app.key("X")
    paint_elsewhere(app, panel, TAB, 1, f"Lesion_{new.lesion}", whole == new.lesion)
    assert assert_agreement(app, panel, folder)["new_count"] == 2
    assert [row["verdict"] for row in read_stored_rows(folder / "review.csv")] == ["accepted"]
    app.key("Ctrl+Z")
    assert new.lesion not in labels(panel)


def test_the_views_keep_their_visits_in_segment_editor_and_one_key_hides_the_outlines(app, panel):
    import slicer

    node = panel.state.node("segmentation")
    app.key("F")
    app.key("O")
    assert backgrounds()[:2] == ["Visit 1"] * 2 and not app.view("LesionSuite2").draws(node)
    app.key("F")
    assert not app.view("LesionSuite2").draws(node)
    app.key("O")
    assert app.view("LesionSuite2").draws(node)
    app.key("E")
    assert (
        slicer.mrmlScene.GetSingletonNode("SegmentEditor", "vtkMRMLSegmentEditorNode").GetSegmentationNode()
        is node
    )
    assert backgrounds() == ["Visit 1", "Visit 2", "Subtraction"]


def test_sign_close_open_and_add_a_visit(app, panel, folder, files, tmp_path):
    rejected = panel.chosen.lesion
    app.key("X")
    use_tool(app, panel, "C", 2, middle(panel, 1, panel.review.extent_of(panel.chosen)), 2)
    assert "Automatic, not reviewed" in (folder / "report.html").read_text(encoding="utf-8")
    app.click(panel.sign_button)
    assert "name" in panel.message.text
    app.enter(panel.log.name, "Dr <b>Ó Sé")
    app.click(panel.sign_button)
    assert "Reviewed by Dr &lt;b&gt;Ó Sé" in (folder / "report.html").read_text(encoding="utf-8")
    corrected, lines = labels(panel), (folder / "journal.jsonl").read_text(encoding="utf-8")
    assert json.loads(lines.splitlines()[1]).keys() >= {"time", "reader", "action", "item", "software"}
    assert not main(
        ["follow", "--previous", folder, "--image", files / "flair3.nii", "-q", "-o", tmp_path / "command"]
    )

    app.reset()
    panel = opened(app, folder)
    assert panel.standing.text.startswith("Reviewed by Dr") and np.array_equal(labels(panel), corrected)
    app.choose(panel.rows.scans[2].selector, load(files / "flair3.nii"))
    assert panel.apply_button.text == "Add the visit"
    app.click(panel.apply_button)
    summary, command = summary_of(folder), summary_of(tmp_path / "command")
    figures = [key for key, value in command.items() if isinstance(value, int | float)]
    assert [summary[key] for key in figures] == pytest.approx([command[key] for key in figures])
    assert (summary["visit_count"], summary["new_count"], summary["review"]["state"]) == (
        3,
        1,
        "partly reviewed",
    )
    assert (folder / "journal.jsonl").read_text(encoding="utf-8").startswith(lines)
    assert np.array_equal(labels(panel, 1), corrected) and rejected not in labels(panel)
    gone = panel.review.now.origin_of(rejected, 1)
    there = flat_at(middle(panel, 1, panel.review.extent_of(gone))[None], panel.review.record.grids[2])
    assert not labels(panel).flat[there].any() and not panel.buttons["Undo"].enabled
    assert_agreement(app, panel, folder)


def test_a_moved_scan_is_asked_for_and_a_wrong_one_refused(app, files, tmp_path):
    for name in ("flair1.nii", "flair2.nii"):
        shutil.copy(files / name, tmp_path / name)
    assert not main(
        [
            "follow",
            "--image",
            tmp_path / "flair1.nii",
            "--image",
            tmp_path / "flair2.nii",
            "-q",
            "-o",
            tmp_path / "out",
        ]
    )
    (tmp_path / "flair2.nii").unlink()
    write_volume(tmp_path / "other.nrrd", example_visit(2).images["flair"].as_slices("sagittal"))
    panel = opened(app, tmp_path / "out")
    for offered in (shutil.copy(files / "flair3.nii", tmp_path), tmp_path / "other.nrrd"):
        assert "scan of visit 2 has moved" in panel.message.text and panel.review is None
        app.enter(panel.moved_path, offered)
        app.click(panel.find_button)
    assert "2 new lesions" in panel.summary.text


def test_a_dicom_follow_up_exports_status_change_and_a_lasting_uid(app, files, tmp_path):
    highdicom = pytest.importorskip("highdicom", reason="needs the extra 'dicom'", exc_type=ImportError)
    series = [tmp_path / f"series{number}" for number in (1, 2, 3)]
    for number, folder in enumerate(series, 1):
        image = read_image(files / f"flair{number}.nii")
        Series().write(folder, slices(Volume.from_ijk(np.rint(image.data.clip(0)), image.ijk_to_ras)))
    assert not main(["follow", "--image", series[0], "--image", series[1], "-q", "-o", tmp_path / "two"])
    panel = opened(app, tmp_path / "two")
    app.key("X")
    export(app, panel, tmp_path / "two")
    further = [
        "--previous",
        tmp_path / "two",
        "--image",
        series[2],
        "--dicom-out",
        "-q",
        "-o",
        tmp_path / "three",
    ]
    assert not main(["follow", *further])

    def groups(folder):
        report = highdicom.sr.srread(folder / "lesions.sr.dcm")
        return {
            one.tracking_identifier: one for one in report.content.get_volumetric_roi_measurement_groups()
        }

    two, three = groups(tmp_path / "two"), groups(tmp_path / "three")
    rows = [row for row in read_stored_rows(tmp_path / "two/lesions.csv") if float(row["volume_mm3"])]
    assert (
        len(highdicom.seg.segread(tmp_path / "two/lesions.seg.dcm").SegmentSequence) == len(rows) == len(two)
    )
    for row in rows:
        group = two[row["name"]]
        assert group.tracking_uid == three[row["name"]].tracking_uid
        assert group.get_qualitative_evaluations()[0].value.value == row["status"]
        assert group.finding_sites[0].topographical_modifier.value == row["region"]
        values = [one.value for one in group.get_measurements()]
        assert values == pytest.approx([float(row["volume_mm3"]), float(row["change_mm3"])], abs=0.01)
    if shutil.which("dciodvfy"):
        said = subprocess.run(
            ["dciodvfy", tmp_path / "two/lesions.sr.dcm"], capture_output=True, text=True
        ).stderr
        assert "EnhancedSR" in said and "Error" not in said


def test_files_changed_by_other_means_withdraw_the_signature(app, panel, folder):
    app.enter(panel.log.name, "A reader")
    app.click(panel.sign_button)
    lesions = read_lesions(folder).labels
    write_volume(folder / "lesions.nii.gz", lesions.like(lesions.data * (lesions.data != 1)))
    app.reset()
    panel = opened(app, folder)
    assert "not signed" in panel.standing.text and 1 not in labels(panel)
    assert "signed" in panel.message.text and "lesions.nii.gz" in panel.message.text


def test_other_scans_mark_the_result_and_stop_its_keys(app, panel, files):
    before, own = labels(panel), panel.rows.chosen[1][0]
    app.choose(panel.rows.scans[1].selector, load(files / "flair3.nii"))
    app.key("X")
    assert "Other inputs" in panel.doubt.text and np.array_equal(labels(panel), before)
    app.choose(panel.rows.scans[1].selector, own)
    assert not panel.doubt.text and panel.buttons["Reject"].enabled


@pytest.mark.parametrize("seed", [1, 2])
def test_random_work_keeps_panel_scene_and_export_alike(app, panel, folder, tmp_path, seed):
    random = np.random.default_rng(seed)
    for step in range(30):
        action = random.choice(["A", "X", "X", "K", "N", "Ctrl+Z", "Ctrl+Y", "B", "C", "M", "paint"])
        visit = int(random.integers(2))
        label, flat = list(panel.review.now.maps[visit].items())[
            random.integers(len(panel.review.now.maps[visit]))
        ]
        if action == "paint":
            voxels = np.roll(labels(panel, visit) == label, 2, axis=2) & np.isin(
                labels(panel, visit), (0, label)
            )
            paint_elsewhere(app, panel, TAB, visit, f"Lesion_{label}", voxels)
        elif action in "BCM":
            place = middle(panel, visit, flat) + random.normal(0, 3, 3)
            use_tool(app, panel, action, visit + 1, place, 0 if action == "M" else random.uniform(2, 9))
        else:
            app.key(action)
        assert "went wrong" not in panel.message.text and "damaged" not in panel.message.text
        shown = [labels(panel, n) for n in (0, 1)], panel.summary.text, panel.table.rows
        assert all(np.array_equal(shown[0][n], panel.review.lesions(n).labels.data) for n in (0, 1))
        if step == 10:
            app.save_and_reopen(tmp_path / "scene.mrb")
        if step == 20:
            app.reset()
            panel = opened(app, folder)
        if step in (10, 20):
            assert shown[1:] == (panel.summary.text, panel.table.rows)
            assert all(np.array_equal(shown[0][n], labels(panel, n)) for n in (0, 1))
            assert_agreement(app, panel, folder)
    assert_agreement(app, panel, folder)


def test_a_worklist_goes_from_case_to_case_and_a_second_batch_keeps_the_work(app, files, tmp_path):
    rows = [
        f"{name},{files / 'flair1.nii'},{files / later}"
        for name, later in (("a", "flair2.nii"), ("b", "flair1.nii"))
    ]
    table, cohort = tmp_path / "cohort.csv", tmp_path / "cohort"
    table.write_text("\n".join(["case,image 1,image 2", *rows]), encoding="utf-8")
    assert not main(["batch", table, "follow", "-q", "-o", cohort])
    panel = opened(app, cohort)
    assert [row["case"] for row in panel.worklist.rows] == ["b", "a"]
    assert (
        "cannot answer" in panel.doubt.text
        and not panel.summary.visible
        and not panel.buttons["Reject"].enabled
    )
    app.click(panel.overrule_button)
    assert panel.summary.visible
    app.key("W")
    app.key("X")
    app.click(panel.exporter.button)
    assert not panel.buttons["Next case"].enabled

    def cases():
        return [
            [row[key] for key in ("new_count", "quality", "figures")]
            for row in read_stored_rows(cohort / "cases.csv")
        ]

    assert cases() == [["1", "good", "reader"], ["0", "check", "automatic"]]
    table.write_text(table.read_text(encoding="utf-8").replace("flair2", "flair3"), encoding="utf-8")
    assert not main(["batch", table, "follow", "-q", "-o", cohort])
    assert cases()[0] == ["1", "good", "reader"] and not (cohort / "set-aside").exists()
    assert "inputs changed" in read_stored_rows(cohort / "cases.csv")[0]["review_reason"]

"""The cohort's table by patient and visit, on simulated masks."""

import openpyxl
import pytest

from LesionSuiteLib.api import write_volume
from LesionSuiteLib.phantom.patient import example_visit
from support.cohorts import boxes, write_mask

pytestmark = pytest.mark.usefixtures("inside_slicer")
OLD, NEW = ((2, 3, 3), 5), ((13, 22, 22), 4)


def cohort(folder, text):
    write_mask(folder / "one.nii.gz", boxes(OLD))
    write_mask(folder / "two.nii.gz", boxes(OLD, NEW))
    (folder / "cohort.csv").write_text(text, encoding="utf-8")
    return folder / "cohort.csv"


def cells(rows, *keys):
    return [tuple(row[key] for key in keys) for row in rows]


def test_rows_of_single_visits_are_sorted_into_each_patients_course(cli, tmp_path, rows_of):
    table = cohort(
        tmp_path,
        "case,patient id,date,arm,lesions\n"
        "a2,007,20.07.2024,=drug,two.nii.gz\na1,007,15.01.2024,=drug,one.nii.gz\nb1,008,,placebo,one.nii.gz\n",
    )
    run = cli("batch", table, "measure", "--group-by", "Arm")
    assert cells(
        rows_of(run.folder / "visits.csv"), "patient", "date", "days_since_baseline", "lesion_count"
    ) == [
        ("007", "2024-01-15", "0", "1"),
        ("007", "2024-07-20", "187", "2"),
        ("008", "", "", "1"),
    ]
    assert len(rows_of(run.folder / "groups.csv")) == 2
    book = openpyxl.load_workbook(run.folder / "cohort.xlsx")
    assert book.sheetnames == ["Cases", "Lesions", "Visits", "Dictionary"]
    first = {head.value: cell for head, cell in zip(*list(book["Visits"].rows)[:2], strict=True)}
    assert (first["patient"].value, first["total_volume_ml"].value) == ("007", 0.125)
    assert (first["arm"].value, first["arm"].data_type) == ("=drug", "s")
    assert "has no column 'site'" in cli("batch", table, "measure", "--group-by", "site").err


def test_a_tracked_patient_has_a_row_for_each_visit(cli, tmp_path, rows_of):
    table = cohort(
        tmp_path, "case,lesions 1,lesions 2,visit 1,visit 2\np,one.nii.gz,two.nii.gz,2024-01-15,2024-07-20\n"
    )
    run = cli("batch", table, "track")
    keys = ("days_since_baseline", "new_count", "change_mm3", "quality", "review", "figures")
    assert cells(rows_of(run.folder / "visits.csv"), *keys) == [
        ("0", "", "", "good", "not reviewed", "automatic"),
        ("187", "1", "64", "good", "not reviewed", "automatic"),
    ]
    assert rows_of(run.folder / "cases.csv")[0]["needs_review"] == "false"
    assert [row["column"] for row in rows_of(run.folder / "dictionary.csv") if not row["meaning"]] == []


def test_participants_columns_join_the_visits(cli, tmp_path, rows_of):
    for session, lesions in (("1", boxes(OLD)), ("2", boxes(OLD, NEW))):
        write_mask(
            tmp_path / f"study/sub-01/ses-{session}/anat/sub-01_ses-{session}_label-lesion_mask.nii.gz",
            lesions,
        )
    (tmp_path / "study/participants.tsv").write_text("participant_id\tage\tsite\nsub-01\t41\tn/a\n")
    rows = rows_of(cli("batch", tmp_path / "study", "measure").folder / "visits.csv")
    assert cells(rows, "patient", "visit", "age") == [("sub-01", "ses-1", "41"), ("sub-01", "ses-2", "41")]


def test_an_unusable_case_leads_the_report_and_enters_no_statistic(cli, tmp_path, rows_of):
    for number in (1, 2):
        write_volume(tmp_path / f"{number}.nii", example_visit(number).images["flair"])
    table = cohort(
        tmp_path,
        "case,arm,lesions 1,lesions 2,image 1,image 2\n"
        "fine,x,mask1.nii,mask2.nii,1.nii,2.nii\ntwice,x,mask1.nii,mask1.nii,1.nii,1.nii\n",
    )
    for number in (1, 2):
        write_volume(tmp_path / f"mask{number}.nii", example_visit(number).lesions.labels)
    run = cli("batch", table, "track", "--group-by", "arm")
    assert cells(rows_of(run.folder / "cases.csv"), "quality", "quality_codes", "needs_review") == [
        ("good", "", "false"),
        ("unusable", "same-acquisition", "true"),
    ]
    assert rows_of(run.folder / "groups.csv")[0]["case_count"] == "1"
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert page.index("one acquisition") < page.index(">fine<")

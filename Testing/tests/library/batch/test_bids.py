"""A BIDS folder in place of a table. Only names matter to the inference, so most files are empty."""

import json
from pathlib import Path

import nibabel
import numpy as np
import pytest

from LesionSuiteLib.batch.bids_table import infer_table
from LesionSuiteLib.batch.cases import read_cases
from LesionSuiteLib.batch.inferred_table import save_inferred
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.io.images import read_dual_echo, read_image
from LesionSuiteLib.io.sidecar import sidecar_fields
from LesionSuiteLib.tools import COMMANDS, load_command
from support.cohorts import boxes, write_mask


@pytest.fixture
def root(tmp_path):
    return tmp_path / "José; study"


@pytest.fixture
def add(root):
    """Makes each file in the folder that its name's subject and session call for."""

    def files(*names, under="", kind="anat"):
        for name in names:
            levels = [word for word in name.split("_") if word.startswith(("sub-", "ses-"))]
            path = root.joinpath(under, *levels, kind, name if "." in name else f"{name}.nii.gz")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
        return path

    return files


@pytest.fixture
def infer(root, tmp_path):
    """The cases as read back from the saved table, with each file's name less its subject and extension."""

    def short(value):
        if isinstance(value, Path):
            return value.name.partition(".")[0].partition("_")[2]
        return [short(one) for one in value] if isinstance(value, list) else value

    def cases(words, *prefer, **shared):
        command = load_command(words)
        with collect_notices() as cases.notices:
            inferred = infer_table(root, command, shared, prefer, tmp_path / "out")
            found = read_cases(save_inferred(tmp_path / "out", *inferred), command, shared)
        return {one.name: {key: short(value) for key, value in one.inputs.items() if value} for one in found}

    return cases


def test_subjects_and_sessions_become_cases(add, infer):
    add("sub-10_FLAIR.nii", "sub-10_FLAIR.json", "sub-10_part-phase_FLAIR", "sub-3_T1w", "sub-3_T1w_lesion")
    add("sub-2_ses-1_acq-3d_FLAIR", "sub-2_ses-1_part-mag_T1w", "sub-2_ses-2_FLAIR", "sub-2_ses-2_T1map")
    add("sub-10_desc-preproc_FLAIR", under="derivatives/other")
    add("sub-10_FLAIR.nii").with_name("._sub-10_FLAIR.nii").touch()
    assert list(infer("segment").items()) == [
        ("sub-2_ses-1", {"flair": "ses-1_acq-3d_FLAIR", "t1": "ses-1_part-mag_T1w"}),
        ("sub-2_ses-2", {"flair": "ses-2_FLAIR"}),
        ("sub-10", {"flair": "FLAIR"}),
    ]
    assert infer.notices == ["left out, having no FLAIR: sub-3."]


def test_several_files_that_fit_are_told_and_can_be_chosen_from(add, infer):
    add("sub-1_run-1_FLAIR", "sub-1_run-2_FLAIR", "sub-1_T1w", "sub-1_ce-gad_T1w", "sub-2_run-1_FLAIR")
    with pytest.raises(InputError, match="2 things") as refusal:
        infer("segment")
    assert "row 2, column flair: more than one fits: sub-1_run-1_FLAIR.nii.gz, sub-1_run-2" in str(
        refusal.value
    )
    assert infer("segment", "run-2", "no-ce") == {
        "sub-1": {"flair": "run-2_FLAIR", "t1": "T1w"},
        "sub-2": {"flair": "run-1_FLAIR"},
    }


def test_phase_takes_its_echoes_in_order_and_its_own_magnitude(add, infer):
    add(*(f"sub-{number}_FLAIR" for number in range(1, 6)))
    add(*(f"sub-1_echo-{echo}_part-{part}_MEGRE" for echo in (1, 2, 10) for part in ("mag", "phase")))
    add("sub-1_acq-other_part-mag_T2starw", "sub-1_inv-1_part-phase_MP2RAGE")
    add("sub-2_part-phase_swi", "sub-2_part-mag_swi", "sub-2_swi", "sub-2_minIP", kind="swi")
    add("sub-3_part-real_T2starw", "sub-3_part-imag_T2starw", "sub-5_part-real_T2starw")
    add("sub-4_Chimap")
    add("sub-5_phase1", "sub-5_part-phase_epi", kind="fmap")
    assert {name: case | {"flair": 1} for name, case in infer("rim detect").items()} == {
        "sub-1": {
            "phase": [f"echo-{echo}_part-phase_MEGRE" for echo in (1, 2, 10)],
            "magnitude": "echo-1_part-mag_MEGRE",
            "flair": 1,
        },
        "sub-2": {"phase": ["part-phase_swi"], "magnitude": "part-mag_swi", "flair": 1},
        "sub-3": {"phase": ["part-real_T2starw", "part-imag_T2starw"], "flair": 1},
        "sub-4": {"qsm": "Chimap", "flair": 1},
    }
    assert infer.notices == ["left out, having no gradient-echo phase: sub-5."]
    add("sub-2_run-2_part-phase_swi", "sub-2_run-2_part-mag_swi", kind="swi")
    with pytest.raises(InputError, match="row 3, column phase 1: more than one fits"):
        infer("rim detect")
    assert infer("rim detect", "run-2")["sub-2"]["magnitude"] == "run-2_part-mag_swi"


@pytest.mark.parametrize(
    "labels",
    [
        "2 9 10",
        "M00 M06 M12",
        "baseline 6m 12m",
        "pre post",
        "BL FU1 FU2",
        "20191231 20200101",
        "test retest",
    ],
)
def test_visits_come_in_order_of_time(add, infer, labels):
    add(*(f"sub-1_ses-{label}_FLAIR" for label in labels.split()), "sub-2_ses-1_FLAIR")
    sessions = [f"ses-{label}" for label in labels.split()]
    assert infer("follow") == {"sub-1": {"image": [f"{one}_FLAIR" for one in sessions], "visit": sessions}}
    assert "fewer than two visits with a FLAIR: sub-2" in infer.notices[0]


@pytest.mark.parametrize(
    "labels", ["a b", "6m 2y", "screening baseline", "01022020 31012020", "1 01", "pre1 pre2x"]
)
@pytest.mark.parametrize("words", ["follow", "macc propagate"])
def test_an_order_that_labels_do_not_tell_is_not_guessed(add, infer, labels, words):
    add(*(f"sub-1_ses-{label}_FLAIR" for label in labels.split()))
    with pytest.raises(InputError, match="do not tell their order"):
        infer(words)


def test_acquisition_times_overrule_labels(add, infer, root):
    add(*(f"sub-{subject}_ses-{session}_FLAIR" for subject in (1, 2) for session in (1, 2)))
    times = "session_id\tacq_time\nses-1\t2021-03-01T10:00:00.5Z\nses-2\t2020-01-01\nses-3\tn/a\n"
    (root / "sub-1/sub-1_sessions.tsv").write_text(times)
    for session, year in ((1, 1925), (2, 1924)):
        scans = root / f"sub-2/ses-{session}/sub-2_ses-{session}_scans.tsv"
        scans.write_text(f"filename\tacq_time\nanat/x.nii\t{year}-01-01T09:00:00\n")
    assert [case["visit"] for case in infer("follow").values()] == [["ses-2", "ses-1"]] * 2


def test_masks_come_from_derivatives(add, infer):
    add(*(f"sub-1_ses-{session}_FLAIR" for session in (1, 2, 3, 4)), "sub-1_ses-2_desc-brain_mask")
    add("sub-1_ses-1_label-L_mask", "sub-1_ses-3_FLAIR_lesion-manual", under="derivatives/manual")
    add("sub-1_ses-2_space-MNI152_label-lesion_mask", under="derivatives/manual")
    first, third = "ses-1_label-L_mask", "ses-3_FLAIR_lesion-manual"
    assert [case["lesions"] for case in infer("measure").values()] == [first, third]
    assert infer.notices == ["left out, having no lesion mask: sub-1_ses-2, sub-1_ses-4."]
    assert infer("track")["sub-1"] == {
        "lesions": [first, third],
        "image": ["ses-1_FLAIR", "ses-3_FLAIR"],
        "visit": ["ses-1", "ses-3"],
    }
    assert infer("follow")["sub-1"]["lesions"] == first
    assert {name: list(case.values()) for name, case in infer("macc propagate").items()} == {
        "sub-1_ses-2": ["ses-1_FLAIR", first, "ses-2_FLAIR"],
        "sub-1_ses-3": ["ses-1_FLAIR", first, "ses-3_FLAIR"],
        "sub-1_ses-4": ["ses-3_FLAIR", third, "ses-4_FLAIR"],
    }
    add("sub-1_ses-1_desc-lesions_dseg", under="derivatives/auto")
    with pytest.raises(InputError, match="column reference: more than one fits: auto/"):
        infer("compare")
    assert infer("compare", "manual") == {
        "sub-1_ses-1": {"reference": first, "other": "ses-1_desc-lesions_dseg", "image": "ses-1_FLAIR"}
    }


def test_without_a_flair_t2_is_taken_and_what_is_drawn_is_asked_for(add, infer, tmp_path):
    seeds = add("sub-1_T2w", "sub-1_PDw", "sub-1_T1w")
    assert infer("clusterize prepare") == {"sub-1": {"image": "T2w", "csf_image": "T1w"}}
    with pytest.raises(InputError, match="row 2, column seeds: the cell is empty"):
        infer("parzen")
    assert infer("parzen", seeds=seeds)["sub-1"]["image"] == ["PDw", "T2w"]
    with pytest.raises(InputError, match=r"no case was found .*having no FLAIR: sub-1"):
        infer("segment")


@pytest.mark.parametrize("words", COMMANDS)
def test_every_command_of_one_patient_finds_its_inputs(add, infer, words):
    endings = ("FLAIR", "T1w", "part-phase_T2starw", "seeds.mrk.json", "desc-a_lesion", "desc-b_lesion")
    add(*(f"sub-1_ses-{session}_{ending}" for session in (1, 2) for ending in endings))
    if words in ("rim train", "rim evaluate"):
        with pytest.raises(InputError, match="all subjects together"):
            infer(words)
    else:
        assert len(infer(words, "desc-a")) == (1 if words in ("track", "follow", "macc propagate") else 2)


@pytest.mark.usefixtures("inside_slicer")
def test_the_saved_table_can_be_edited_and_edits_are_never_lost(cli, add, root, rows_of, monkeypatch):
    for name, size in (("sub-1_run-1_lesion", 2), ("sub-1_run-2_lesion", 3), ("sub-2_lesion", 4)):
        write_mask(add(name), boxes(((2, 2, 2), size)))
    out = root / "derivatives" / "measured"
    table = out / "bids-table.csv"
    refused = cli("batch", root, "measure", "--dry-run", output=out)
    assert refused.code == 2 and str(table) in refused.out and "more than one fits" in refused.err
    header, first, second = table.read_text(encoding="utf-8-sig").splitlines()
    edited = "\n".join([header, f"sub-1,{first.split(' OR ')[1]}", second])
    table.write_text(edited, encoding="utf-8")
    assert "has been edited" in cli("batch", root, "measure", output=out).summary["warnings"][0]
    assert [row["total_volume_mm3"] for row in rows_of(out / "cases.csv")] == ["27", "64"]
    write_mask(add("sub-3_lesion"), boxes(((2, 2, 2), 2)))
    assert "now gives another" in cli("batch", root, "measure", output=out).err
    assert "2 already finished" in cli("batch", table, "measure", output=out).out
    assert table.read_text(encoding="utf-8") == edited
    table.unlink()
    assert "1 done, 2 already" in cli("batch", root, "measure", "--prefer", "run-2", output=out).out
    assert "no subjects such as sub-01" in cli("batch", root / "derivatives", "measure").err
    assert "cannot go with a table" in cli("batch", table, "measure", "--prefer", "x").err


def test_an_earlier_batchs_lesions_count_as_masks(add, infer, root):
    add("sub-1_ses-1_FLAIR")
    for name, command in (("found", "segment"), ("measured", "measure")):
        case = root / "derivatives" / name / "cases" / "sub-1_ses-1"
        case.mkdir(parents=True)
        (case / "summary.json").write_text(json.dumps({"format_version": 1, "command": command, "files": []}))
    assert infer("macc recontour") == {"sub-1_ses-1": {"image": "ses-1_FLAIR", "lesions": "ses-1"}}


@pytest.mark.parametrize(
    ("name", "is_lesions"),
    [
        *(
            (name, True)
            for name in ("space-flair_seg-lst", "desc-lpa_mask", "seg-wmh_dseg", "desc-MSlesions_roi")
        ),
        *((name, True) for name in ("label-lesion_probseg", "desc-twolesions_mask", "FLAIR_lesions.roi")),
        *(
            (f"desc-{word}_mask", False)
            for word in ("nolesion", "nonLesional", "WMwithoutLesions", "perilesional")
        ),
        *((f"desc-{word}_dseg", False) for word in ("lesionfree", "lesionfilled", "woWMH", "aseg")),
        *((f"desc-{word}_lesion", True) for word in ("bruno", "shannon", "invivo")),
        *((f"desc-{word}_dseg", False) for word in ("lesionless", "unlesioned", "no_lesion", "WMHSynthSeg")),
        *((name, False) for name in ("label-GM_probseg", "label-brain_desc-lesion_mask", "seg-lst_T1w")),
    ],
)
def test_what_counts_as_a_map_of_lesions(add, infer, name, is_lesions):
    add("sub-1_FLAIR", "sub-2_FLAIR", "sub-2_lesion")
    add(f"sub-1_{name}", under="derivatives/tool")
    assert ("sub-1" in infer("measure")) == is_lesions


def test_of_a_tools_outputs_the_plain_mask_is_taken_or_with_a_threshold_the_probabilities(add, infer):
    scan = add("sub-2_FLAIR")
    scan.with_name("ples_lpa_msub-2_FLAIR.nii").touch()
    endings = "label-lesion_mask", "desc-annotated_label-lesion_mask", "label-lesion_probseg"
    add(*(f"sub-1_{ending}" for ending in endings), under="derivatives/lst-ai")
    add("sub-1_FLAIR")
    assert [case["lesions"] for case in infer("measure").values()] == [endings[0], "lpa_msub-2_FLAIR"]
    assert infer("measure", lesion_threshold="0.5")["sub-1"]["lesions"] == endings[2]


def test_a_mask_goes_with_the_scan_that_it_was_drawn_on(add, infer):
    add("sub-1_ses-1_run-1_FLAIR", "sub-1_ses-1_run-2_FLAIR", "sub-1_ses-1_run-02_lesion")
    add(
        "sub-1_ses-2_FLAIR", "sub-1_ses-2_acq-2d_FLAIR", "sub-1_ses-2_acq-2d_lesion", "sub-1_ses-2_T2w_lesion"
    )
    scans, masks = ["ses-1_run-2_FLAIR", "ses-2_acq-2d_FLAIR"], ["ses-1_run-02_lesion", "ses-2_acq-2d_lesion"]
    assert [list(case.values()) for case in infer("macc recontour").values()] == np.transpose(
        [scans, masks]
    ).tolist()
    assert [infer("track")["sub-1"][key] for key in ("image", "lesions")] == [scans, masks]
    assert infer("macc propagate", "acq-2d")["sub-1_ses-2"]["baseline"] == scans[0]


def test_a_derived_chimap_and_the_phase_of_a_t1w(add, infer):
    add("sub-1_FLAIR", "sub-2_FLAIR", "sub-2_part-phase_T1w", "sub-2_part-mag_T1w")
    add("sub-3_FLAIR", "sub-3_part-phase_T1w", "sub-3_part-phase_MEGRE")
    add("sub-1_desc-rts_Chimap", "sub-1_space-MNI152_Chimap", under="derivatives/qsm")
    first, second, third = infer("rim detect").values()
    assert (first["qsm"], third["phase"]) == ("desc-rts_Chimap", ["part-phase_MEGRE"])
    assert (second["phase"], second["magnitude"]) == (["part-phase_T1w"], "part-mag_T1w")


@pytest.mark.parametrize(
    ("times", "order"), [(None, [1, 2]), ([0.012, 0.09], [1, 2]), ([0.09, 0.012], [2, 1])]
)
def test_a_pdt2_is_a_pd_and_a_t2(add, root, tmp_path, times, order):
    path = add("sub-1_seeds.csv", "sub-1_PDT2")
    nibabel.save(nibabel.Nifti1Image(np.ones((3, 3, 3, 2), np.uint8) * np.uint8([1, 2]), np.eye(4)), path)
    (root / "PDT2.json").write_text(json.dumps({"EchoTime": times}))
    ((row,), _) = infer_table(root, load_command("parzen"), {}, [], tmp_path / "out")
    for images in (read_dual_echo(path), [read_image(row[f"image {n}"]) for n in (1, 2)]):
        assert [image.data.max() for image in images] == order


def test_sidecars_are_inherited_and_the_nearest_wins(add, root):
    path = add("sub-1_ses-1_acq-a_part-phase_T2starw")
    sidecars = {
        root.parent / "T2starw.json": {"Outside": 1},
        root / "T2starw.json": {"EchoTime": 1, "MagneticFieldStrength": 7, "Units": "a"},
        root / "acq-a_T2starw.json": {"EchoTime": 2},
        root / "acq-b_T2starw.json": {"EchoTime": 3},
        root / "FLAIR.json": {"EchoTime": 4},
        root / "sub-1" / "sub-1_T2starw.json": {"Units": "b", "CoilString": "c"},
        path.with_name("sub-1_ses-1_acq-a_part-phase_T2starw.json"): {"CoilString": "d"},
    }
    for sidecar, fields in sidecars.items():
        sidecar.write_text(json.dumps(fields))
    assert sidecar_fields(path) == {
        "EchoTime": 2,
        "MagneticFieldStrength": 7,
        "Units": "b",
        "CoilString": "d",
    }


@pytest.fixture
def dated(add, infer, root):
    """The order of the sessions 1, 2 and so on, whose table has these dates; else what stopped it."""

    def order(*dates, header="session_id\tacq_time", row="ses-{}\t{}"):
        add(*(f"sub-1_ses-{n + 1}_FLAIR" for n in range(len(dates))))
        lines = [header, *(row.format(n, text) for n, text in enumerate(dates, 1))]
        (root / "sub-1/sub-1_sessions.tsv").write_text("\r\n".join(lines), encoding="utf-16")
        try:
            return "".join(visit[-1] for visit in infer("follow")["sub-1"]["visit"])
        except InputError as error:
            assert "do not tell their order" in str(error)
            return infer.notices[0]

    return order


@pytest.mark.parametrize(
    "dates",
    [
        ("20/09/2024 10:00", "03/10/2023 09:00"),
        ("9/20/24 10:00", "10/3/23 9:00"),
        ("9/20/2024 1:00:00 PM", "9/20/2024 12:30:00 AM"),
        ("01.02.24", "02.01.24"),
        ("03/04/2024", "04/03/2023"),
        ("20-Sep-24", "Tuesday, October 3, 2023"),
        ("20.9.2024 10.00", "20.09.2024, 09:30 Uhr"),
        ("20SEP2024:10:00:00", "2024-09-20 9h30 CEST"),
        ("20240920 10:00", "20240920_093000.250"),
        ("2024年9月20日", "2024/9/3 9:05"),
        ("45555,41667", "45202"),
        ("20240920", "2023-10-03T09:00:00.123+02:00"),
    ],
)
def test_dates_as_spreadsheets_save_them(dated, infer, dates):
    assert (dated(*dates), infer.notices) == ("21", [])


def test_a_table_with_its_own_headings_and_bare_labels(dated):
    assert dated("2024-01-02", "2024-01-01", header="Visits\n\nSession;Date", row="0{};{}") == "21"


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        (("03/04/2024", "04/03/2024"), "03/04/2024, 04/03/2024 could have the day or the month first"),
        (("13/04/2024", "04/13/2023"), "some have the day first and some the month"),
        (("2024-02-30", "2023-01-01"), "sessions.tsv: row 2: '2024-02-30' is no date"),
        (("2024-02-03", "spring"), "sessions.tsv: row 3: 'spring' is no date"),
        (("2023-09-04", "2022-03-14", "n/a"), "no date for ses-3, and the other dates run against"),
        (("2024-01-01", "2023-01-01\tx"), "row 3 has more cells"),
    ],
)
def test_dates_that_leave_the_order_open_stop_the_batch_and_say_why(dated, dates, cause):
    assert cause in dated(*dates)


def test_labels_fill_a_gap_in_the_dates_that_agree_with_them(dated, infer):
    assert dated("2022-03-14", "#N/A", "2023-09-04") == "123"
    assert infer.notices == ["sub-1: there is no date for ses-2, so the sessions' names give their order."]


@pytest.mark.parametrize(
    ("header", "warning"), [("session_id\tMRI day", "head them acq_time"), ("", "not used")]
)
def test_dates_that_are_not_used_are_told(dated, infer, header, warning):
    assert dated("2024-01-02", "2024-01-01", header=header) == "12" and warning in infer.notices[0]


def test_the_datasets_own_table_of_sessions_and_labels_that_differ_in_zeros(add, infer, root):
    add("sub-01_ses-1_FLAIR", "sub-01_ses-01_FLAIR")
    rows = ["participant_id\tsession_id\tacq_time", "1\tses-01\t2024-01-01", "1\tses-1\t2023-01-01"]
    (root / "sessions.tsv").write_text("\n".join([*rows, "sub-02\tses-1\t2025-01-01"]))
    assert infer("follow")["sub-01"]["visit"] == ["ses-1", "ses-01"]


def test_lst_ais_own_names_in_a_subjects_folder(add, infer, root):
    add("sub-1_FLAIR")
    (folder := root / "derivatives/lst-ai/sub-1").mkdir(parents=True)
    for name in ("space-flair_seg-lst", "space-flair_desc-annotated_seg-lst"):
        (folder / f"{name}.nii.gz").touch()
    assert infer("measure")["sub-1"]["lesions"] == "seg-lst"

"""The mishaps are simulated."""

import numpy as np
import pytest

from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.api import collect_notices, register, write_volume
from LesionSuiteLib.phantom.patient import example_visit
from LesionSuiteLib.quality.pairs import check_distinct, check_protocols
from LesionSuiteLib.quality.scans import check_scan
from support import data, mishaps, reference
from support.geometry import thickened


def codes_of(check, *arguments):
    with collect_notices() as notices:
        check(*arguments)
    return {one.code for one in notices}


def right_white_matter(anatomy):
    return np.linalg.inv(anatomy.placement)[:3] @ (28, -10, 30, 1)


@pytest.fixture(scope="module")
def anatomy():
    return anatomy_of(data.image("tabriz-a"))


@data.needs_data
@pytest.mark.parametrize(
    ("code", "spoil"),
    [
        ("noisy", lambda one: mishaps.noisy(one.scan, 0.2)),
        ("clipped", lambda one: mishaps.clipped(one.scan, one.brain, 99)),
        ("ghosting", lambda one: mishaps.ghosted(one.scan, 0.3)),
        ("partial-coverage", lambda one: mishaps.without_top(one.scan, 0.45)),
        ("mass", lambda one: mishaps.with_ball(one.scan, right_white_matter(one), 18, 1.8)),
        ("cavity", lambda one: mishaps.with_ball(one.scan, right_white_matter(one), 18, 0.1)),
    ],
)
def test_a_real_scan_passes_until_it_is_spoilt(anatomy, code, spoil):
    assert codes_of(check_scan, anatomy) == set()
    assert code in codes_of(check_scan, anatomy_of(spoil(anatomy)))


@data.needs_data
def test_another_head_of_the_same_scanner_and_a_mirrored_one_are_told_apart():
    one = data.image("tabriz-a")
    assert codes_of(register, one, data.image("tabriz-b")) == {"poor-alignment"}
    assert codes_of(register, one, mishaps.mirrored(one)) == {"mirrored"}


def test_a_resliced_copy_is_one_acquisition_either_way_round():
    one, other = (example_visit(number).images["flair"] for number in (1, 2))
    copy = mishaps.resliced(one)
    for pair, codes in (
        ((one, copy), {"same-acquisition"}),
        ((copy, one), {"same-acquisition"}),
        ((one, other), set()),
    ):
        assert codes_of(check_distinct, *pair, register(*pair[::-1]).moving_to_fixed) == codes


def test_thick_slices_and_another_protocol_are_named():
    one = example_visit(1).images["flair"]
    assert codes_of(check_protocols, one, one) == set()
    assert codes_of(check_protocols, one, thickened(one, 6)) == {"thick-for-change", "protocol-changed"}


def test_an_unusable_result_is_written_and_gives_no_verdict(cli, tmp_path):
    write_volume(tmp_path / "scan.nii", example_visit(1).images["flair"])
    run = cli("follow", "--image", tmp_path / "scan.nii", "--image", tmp_path / "scan.nii")
    assert (run.code, run.summary["quality"]) == (0, "unusable")
    assert [one["text"] for one in run.summary["findings"]] == run.summary["warnings"]
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "one acquisition" in page and "no new or enlarging" not in page.lower()


def test_no_finding_names_a_flag_in_a_panel():
    flagged = {one.code for one in reference.all_findings() if " --" in (one.panel or one.text)}
    assert flagged == {"mixed-releases", "outdated-work"}, "only the batch has no panel"

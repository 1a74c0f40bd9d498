"""One tool's result folder is the next one's input."""

import csv


def statuses(run):
    with (run.folder / "lesions.csv").open(encoding="utf-8") as table:
        return {int(row["label"]): row for row in csv.DictReader(table)}


def test_points_to_outlines_to_followup_to_tracks_to_rims(cli, phantom_files):
    one, two = phantom_files / "visit1", phantom_files / "visit2"
    first, second = one / "flair.nii.gz", two / "flair.nii.gz"

    def step(*words):
        run = cli(*words)
        assert run.code == 0, run.err
        return run

    outlined = step("parzen", "--image", first, "--seeds", one / "seeds.mrk.json")
    redrawn = step("macc", "recontour", "--image", first, "--lesions", outlined.folder)
    assert step("compare", one / "lesions.nii.gz", redrawn.folder).summary["dice"] > 0.9
    carried = step(
        "macc", "propagate", "--baseline", first, "--lesions", redrawn.folder, "--followup", second
    )
    assert statuses(carried).keys() > statuses(redrawn).keys() == statuses(outlined).keys()
    tracked = step("track", redrawn.folder, carried.folder, "--image", first, "--image", second)
    found = [row["status"] for row in statuses(tracked).values()]
    assert (found.count("resolved"), found.count("new"), "enlarging" in found) == (1, 2, True)
    followed = step("follow", "--image", first, "--image", second, "--lesions", redrawn.folder)
    for key in (
        "new_count",
        "enlarging_count",
        "shrinking_count",
        "resolved_count",
        "new_or_enlarging_count",
        "change_mm3",
    ):
        assert carried.summary[key] == tracked.summary[key] == followed.summary[key], key
    rims = step(
        "rim",
        "detect",
        "--phase",
        one / "phase.nii.gz",
        "--magnitude",
        one / "magnitude.nii.gz",
        "--flair",
        first,
        "--lesions",
        redrawn.folder,
    )
    assert statuses(rims).keys() <= statuses(redrawn).keys()
    assert 0 < rims.summary["rim_count"] < rims.summary["lesion_count"]

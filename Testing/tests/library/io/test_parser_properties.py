"""For each parser of ours: what is written reads back the same, and damage gives a value or a refusal.

Each maker writes one random file, and returns its path, its reader and what that should give.
"""

import csv
import gzip
import random
from datetime import datetime, timedelta
from pathlib import Path

import nibabel
import numpy as np
import pytest
import shapely

from LesionSuiteLib.batch.bids_files import Visit, read_visits
from LesionSuiteLib.batch.bids_sessions import in_order
from LesionSuiteLib.core.errors import InputError, collect_notices, concerning
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_from_outlines
from LesionSuiteLib.core.outlines import outlines_of
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.result import outline_volumes
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.bids_names import BidsName
from LesionSuiteLib.io.images import read_frames
from LesionSuiteLib.io.jim import jim_layout, write_jim
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.markups import write_outlines, write_points
from LesionSuiteLib.io.points import read_points
from LesionSuiteLib.io.segmentation import write_segmentation
from LesionSuiteLib.io.tables import read_table, write_table
from LesionSuiteLib.phantom.patient import head_pose
from support.damage import damaged_bytes
from support.geometry import STORAGE_ORDERS, restored

LETTERS = "ab ZÄß病,;|\t\"'=+-@:#\\/%7"


def text(dice):
    return "".join(dice.choices(LETTERS, k=dice.randint(0, 9))).strip() + dice.choice("xé")


def grid(dice):
    pose = head_pose([dice.uniform(-20, 20) for _ in "ras"], [dice.uniform(-90, 90) for _ in "ras"])
    matrix = pose @ np.diag([dice.uniform(0.5, 1), dice.uniform(0.5, 1), 3, 1])
    return Volume.from_ijk(np.zeros((4, dice.randint(14, 17), dice.randint(14, 17)), np.uint8), matrix)


def outlined(dice):
    """Lesions with any labels, and some with holes, on a scan in which they are bright."""
    image, outlines = grid(dice), []
    for index, label in enumerate(dice.sample(range(1, 40_000), dice.randint(1, 3))):
        centre = shapely.Point(dice.uniform(5, 9), dice.uniform(5, 9))
        region = centre.buffer(dice.uniform(2, 4), 3).difference(centre.buffer(dice.choice([0, 1.1]), 2))
        outlines += outlines_of(region, label, index, image)
    lesions = lesions_from_outlines(outlines, image)
    return lesions, restored(image.like(50.0 + 90 * lesions.mask.data), (0, 1, 2), dice.sample(range(3), 1))


def described(lesions):
    areas = outline_volumes(lesions)
    return [[one, lesions.volume_mm3(one), areas.get(one, 0), *lesions.centre(one)] for one in lesions.ids]


def segmentation(folder, dice):
    labels = restored(outlined(dice)[0].labels, *dice.choice(STORAGE_ORDERS))
    lesions = Lesions(labels, names={one: " ".join(text(dice).split()) for one in Lesions(labels).ids})
    write_segmentation(path := folder / "a.seg.nrrd", lesions)
    return (
        path,
        lambda: (described(found := read_lesions(path)), found.names),
        (described(lesions), lesions.names),
    )


def points(folder, dice):
    given = Points(
        [[dice.uniform(-99, 99) for _ in "ras"] for _ in range(3)], tuple(text(dice) for _ in range(3))
    )
    write_points(path := folder / "a.mrk.json", given)
    return path, lambda: ((found := read_points(path)).positions, found.names), (given.positions, given.names)


def curves(folder, dice):
    lesions, image = outlined(dice)
    write_outlines(path := folder / "a.mrk.json", lesions.outlines)
    return path, lambda: (described(read_lesions(path, image)), None), (described(lesions), None)


def jim(folder, dice):
    lesions, image = outlined(dice)
    write_jim(path := folder / "a.roi", lesions, jim_layout(image))
    return path, lambda: (described(read_lesions(path, image)), None), (described(lesions), None)


def mgh(folder, dice):
    kind = dice.choice([np.uint8, np.int16, np.int32, np.float32])
    image, count = grid(dice).cropped(np.s_[:, :3, :2]), dice.randint(1, 3)
    frames = np.reshape(dice.choices(range(200), k=count * image.data.size), (count, *image.shape)).astype(
        kind
    )
    nibabel.save(
        nibabel.MGHImage(frames.T.squeeze(), image.ijk_to_ras),
        path := folder / dice.choice(["a.mgh", "a.mgz"]),
    )

    def read():
        found = read_frames(path)
        return found[0].index_to_world, [one.data.tolist() for one in found]

    return path, read, (image.index_to_world, frames.tolist())


def table(folder, dice):
    rows = [{"case": text(dice), "note": text(dice), "size": dice.uniform(-99, 99)} for _ in range(4)]
    write_table(path := folder / "a.csv", rows, list(rows[0]))
    if separator := dice.choice(["", ";", "\t"]):
        cells = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))
        with path.open("w", encoding=dice.choice(["utf-8-sig", "utf-16"]), newline="") as file:
            csv.writer(file, delimiter=separator).writerows(cells)

    def read():
        with concerning(path):
            found = read_table(path, lambda keys: keys >= set(rows[0]), "three columns").rows
            return [row.number("size") for row in found], [
                (row.cells["case"], row.cells["note"]) for row in found
            ]

    return path, read, ([row["size"] for row in rows], [(row["case"], row["note"]) for row in rows])


def sessions(folder, dice):
    form = dice.choice(["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%Y", "%d-%b-%y"])
    days = [12, *dice.sample(range(13, 3000), 3)]
    dice.shuffle(days)
    dates = [datetime(2015, 1, 1, dice.randrange(24)) + timedelta(day) for day in days]
    lines = ["session_id\tacq_time", *(f"ses-{n}\t{date:{form}}" for n, date in enumerate(dates))]
    (path := folder / "sub-1_sessions.tsv").write_text("\n".join(lines))
    visits = [Visit("sub-1", f"ses-{n}", folder / f"ses-{n}") for n in range(4)]
    return path, lambda: ([], in_order(visits)), ([], [visits[n] for n in np.argsort(days)])


MAKERS = [segmentation, points, curves, jim, mgh, table, sessions]


@pytest.mark.parametrize("make", MAKERS)
def test_what_is_written_reads_back_the_same(tmp_path, make):
    for seed in range(25):
        with collect_notices():
            _, read, (numbers, rest) = make(tmp_path, random.Random(seed))
            found = read()
        assert (np.array(found[0]), found[1]) == (pytest.approx(np.array(numbers), abs=2e-3), rest), seed


@pytest.mark.parametrize("make", MAKERS)
def test_a_cut_or_altered_file_gives_a_value_or_a_refusal(tmp_path, make):
    refused = 0
    for seed in range(6):
        with collect_notices():
            path, read, _ = make(tmp_path, dice := random.Random(seed))
        # Damage under a checksum would never reach the parser.
        whole = gzip.decompress(path.read_bytes()) if path.suffix == ".mgz" else path.read_bytes()
        for _ in range(25):
            path.write_bytes(damaged_bytes(whole, dice))
            try:
                with collect_notices() as notices:
                    read()
                refused += any("Write dates" in notice for notice in notices)
            except InputError as error:
                assert str(path) in str(error)
                refused += 1
    assert refused > 5


def test_bids_names_read_back_and_no_altered_one_stops_the_search(tmp_path):
    dice, folder = random.Random(0), tmp_path / "sub-1" / "anat"
    folder.mkdir(parents=True)
    for _ in range(1000):
        keys = dice.sample(
            ["ses", "run", "acq", "echo", "part", "space", "desc", "label", "seg"], dice.randrange(5)
        )
        entities = {"sub": "1"} | {key: dice.choice(["01", "phase", "lesion", "lst", "3d"]) for key in keys}
        suffix = dice.choice(["FLAIR", "PDT2", "T2starw", "mask", "probseg", "Chimap", "seeds"])
        extension = dice.choice(["nii", "nii.gz", "json", "seg.nrrd", "csv"])
        name = "_".join([*map("-".join, entities.items()), suffix]) + f".{extension}"
        found = BidsName.of(Path(name))
        assert (found.entities, found.suffix, found.extension) == (entities, suffix.lower(), extension)
        at = dice.randrange(len(name))
        (folder / (name[:at] + dice.choice("_-.@ ²é") + name[at + dice.randrange(4) :])).touch()
    with collect_notices():
        (visit,) = read_visits(tmp_path, tmp_path / "out")
    assert {"FLAIR", "T2w", "lesion mask", "Chimap"} <= visit.found.keys()

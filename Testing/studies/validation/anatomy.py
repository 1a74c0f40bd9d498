"""The brain, the ventricles and the regions, against supplied masks and a yardstick; their steadiness."""

import tempfile
from pathlib import Path

import numpy as np

from LesionSuiteLib.anatomy import atlas
from LesionSuiteLib.anatomy.checks import check_anatomy, unevenness
from LesionSuiteLib.anatomy.regions import REGIONS
from LesionSuiteLib.anatomy.structures import scan_structures
from LesionSuiteLib.anatomy.survey import anatomy_of, brain_mask
from LesionSuiteLib.api import Volume, collect_notices, dice, read_image, read_transform, resample
from support import data
from support.anatomy_changes import (
    COPIES,
    field_case,
    measure_move,
    regions_after_reslicing,
    with_bright_white,
)
from support.studies import print_table

# Volume in mL, signal over the normal one, and whether it is one solid lesion.
_DISEASES = ((60, 1.6, True), (50, 1.3, False), (150, 1.4, False), (300, 1.6, False))


def raw_flairs(yardstick):
    rows = []
    for name, path in data.raw_flairs().items():
        image = read_image(path)
        found = anatomy_of(image)
        structures = scan_structures(found)
        ours = resample(structures.grid.like(structures.infratentorial), found.even).data > 0.5
        index = yardstick.voxel_at(found.template_positions).clip(0, np.array(yardstick.shape) - 1)
        theirs = yardstick.data[tuple(np.moveaxis(index, -1, 0))]
        volume_ml = f"{found.brain.data.sum() * image.voxel_mm3 / 1000:.0f}"
        rows.append(
            [
                name,
                volume_ml,
                found.contrast,
                found.likeness,
                unevenness(found),
                dice(*map(found.even.like, (theirs, ours))),
            ]
        )
    header = ["scan", "brain (mL)", "contrast", "likeness", "unevenness", "infratentorial Dice"]
    print_table("FLAIRs with skull", header, rows)


def supplied_brains():
    rows = []
    for folder in sorted(data.DATA.glob("raw/ljubljana-*")):
        supplied = read_image(folder / "common-brain.nii.gz")
        for visit in (1, 2):
            from_common = np.linalg.inv(read_transform(folder / f"visit{visit}-flair-to-common.txt"))
            row = [f"{folder.name}, visit {visit}"]
            for path in (folder / f"visit{visit}-{one}.nii.gz" for one in ("flair", "t1", "t2")):
                found = brain_mask(read_image(path)) if path.exists() else None
                row.append(
                    "–"
                    if found is None
                    else dice(resample(supplied.moved(from_common), found, "nearest"), found)
                )
            rows.append(row)
    print_table("Brain: Dice with the supplied mask", ["scan", "FLAIR", "T1", "T2"], rows)


def reslicing():
    pairs = {}
    for scan in ("ljubljana07", "ljubljana19", "catania14-visit1", "catania18-visit1", "catania39-visit1"):
        image, lesions = data.image(scan), data.expert(scan)
        fine = regions_after_reslicing(image, lesions, 1, "axial")
        for plane in ("axial", "coronal", "sagittal"):
            thick = regions_after_reslicing(image, lesions, 5, plane)
            pairs.setdefault(plane, []).extend((fine[label], region) for label, region in thick.items())
    rows = [
        [
            plane,
            len(found),
            np.mean([before == after for before, after in found]),
            *(" → ".join(str(one.count(name)) for one in zip(*found, strict=True)) for name in REGIONS),
        ]
        for plane, found in pairs.items()
    ]
    print_table("From 1 mm to 5 mm slices", ["plane", "lesions left", "same region", *REGIONS], rows)


def steadiness():
    paths = [
        *data.raw_flairs().values(),
        *(data.labelled_path(one, "flair.nii.gz") for one in data.LABELLED[:3]),
    ]
    moves = {name: [] for name in COPIES}
    with tempfile.TemporaryDirectory() as folder:
        for path in paths:
            first = anatomy_of(read_image(path))
            for name, (copy, gain) in COPIES.items():
                moves[name].append(measure_move(first, anatomy_of(copy(first, Path(folder))), gain))
    rows = [
        [name, which, *(f"{value:.1e}" for value in summary(np.abs(found), axis=0))]
        for name, found in moves.items()
        for which, summary in (("median", np.median), ("worst", np.max))
    ]
    header = [
        "copy",
        "scan",
        "white level",
        "shading",
        "atlas, mean (mm)",
        "atlas, most (mm)",
        "brain voxels",
    ]
    print_table(f"Steadiness on {len(paths)} FLAIRs", header, rows)


def diffuse_disease():
    def judge(first, image, gain=1.0):
        second = anatomy_of(image)
        with collect_notices() as notices:
            check_anatomy(second)
        return measure_move(first, second, gain), second.contrast == first.contrast and not notices

    found = {}
    for volume_ml in (100, 200):
        sick, healthy, gain = field_case(volume_ml)
        found[f"stored case, {volume_ml} mL"] = [judge(anatomy_of(healthy), sick, gain)]
    flairs = [path for name, path in data.raw_flairs().items() if "visit2" not in name]
    t2s = [*sorted(data.DATA.glob("clinical/*/t2.nii.gz"))[:3], data.RAW / "visit1-t2.nii.gz"]
    for contrast, paths in (("FLAIR", flairs), ("T2", t2s)):
        for path in paths:
            first = anatomy_of(read_image(path))
            for volume_ml, gain, solid in _DISEASES:
                name = f"{contrast}, {volume_ml} mL{', solid,' if solid else ''} × {gain}"
                sick = with_bright_white(first, volume_ml, gain, solid=solid)
                found.setdefault(name, []).append(judge(first, sick))
    rows = []
    for name, cases in found.items():
        moves = np.abs([move for move, _ in cases]) * (100, 100, 1, 1, 100)
        columns = [f"{np.median(one):.1f} ({one.max():.1f})" for one in moves.T[:3]]
        rows.append([name, len(cases), *columns, sum(quiet for _, quiet in cases)])
    header = ["disease", "scans", "white level (%)", "shading (%)", "atlas (mm)", "same contrast, no warning"]
    print_table("Simulated disease: change from the scan without it, median (worst)", header, rows)


def main():
    regions = read_image(data.DATA / "regions" / "lst-ai-regions.nii.gz")
    yardstick, maps = regions.like(regions.data == 5), atlas.shipped_atlas(1)
    ours = Volume((maps.structures >= atlas.INFRATENTORIAL) & (maps.depth >= 0), maps.index_to_template)
    print(f"\nInfratentorial, in the atlas: Dice {dice(yardstick, resample(ours, yardstick, 'nearest')):.3f}")
    raw_flairs(yardstick)
    supplied_brains()
    reslicing()
    steadiness()
    diffuse_disease()

"""`parzen`: files in, a result out."""

from pathlib import Path
from typing import Any

from LesionSuiteLib.core.command import BRAIN_MASK, Command, Input
from LesionSuiteLib.core.errors import concerning
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_mask
from LesionSuiteLib.io.points import read_points
from SeedParzenLib.method.healthy_samples import samples_from_points
from SeedParzenLib.method.outliner import NO_POINTS, Outliner, hint_at_extent
from SeedParzenLib.method.preprocessing import prepare_scan
from SeedParzenLib.parameters import ParzenParameters
from SeedParzenLib.results import parzen_result


def _check(parameters: ParzenParameters, *, image: list[Path], **_: Any) -> None:
    parameters.stated_contrasts(len(image))


def _run(
    parameters: ParzenParameters,
    *,
    image: list[Path],
    seeds: Path,
    brain_mask: Path | None,
    corrections: Path | None,
    samples: Path | None,
) -> Result:
    images = [read_image(path) for path in image]
    points = read_points(seeds, images[0])
    growing = read_points(corrections, images[0]) if corrections else NO_POINTS
    healthy = read_points(samples, images[0]) if samples else None
    brain = read_mask(brain_mask, images[0]) if brain_mask else None
    scan = prepare_scan(images, parameters, brain=brain, names=[str(path) for path in image])
    outliner = Outliner(scan, parameters)
    if healthy is not None:
        with concerning(samples):
            outliner.healthy = samples_from_points(scan, healthy)
    outlining = outliner.outline(points, growing)
    hint_at_extent(outlining, parameters)
    return parzen_result(outlining)


_SEEDS = " --seeds {phantom}/visit1/seeds.mrk.json"
PARZEN = Command(
    inputs=(
        Input("image", "A FLAIR, T2, PD or T1 scan; up to three. Results lie on the first.", many=True),
        Input("seeds", "Points on the lesions: .mrk.json, .fcsv or CSV."),
        BRAIN_MASK,
        Input(
            "corrections",
            "Points from which to grow an outline in place of the automatic one.",
            required=False,
        ),
        Input("samples", "Points named WM, GM or CSF, in place of the automatic samples.", required=False),
    ),
    parameters=ParzenParameters,
    run=_run,
    check=_check,
    examples={
        "parzen": "--image {phantom}/visit1/flair.nii.gz" + _SEEDS,
        "parzen-paper": "--method paper --image {phantom}/visit1/pd.nii.gz --image {phantom}/visit1/t2.nii.gz"
        + _SEEDS,
    },
)

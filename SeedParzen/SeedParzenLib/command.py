"""`parzen`: files in, a result out."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from LesionSuiteLib.core.command import BRAIN_MASK, Command, Input
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.io.images import may_be_dual_echo, read_dual_echo
from LesionSuiteLib.io.lesions import read_mask
from LesionSuiteLib.io.points import read_points
from SeedParzenLib.method.healthy_samples import samples_from_points
from SeedParzenLib.method.outliner import NO_POINTS, Outliner, hint_at_extent
from SeedParzenLib.method.preprocessing import prepare_scan
from SeedParzenLib.parameters import ParzenParameters
from SeedParzenLib.results import parzen_result


def _check(parameters: ParzenParameters, *, image: list[Path], **_: Any) -> None:
    if any(map(may_be_dual_echo, image)):
        with suppress(InputError):
            parameters.stated_contrasts(len(image) + 1)
            return
    parameters.stated_contrasts(len(image))


def _images(paths: list[Path]) -> tuple[list[Image], list[str]]:
    """The images with their names. A dual echo gives its PD and its T2."""
    images, names = [], []
    for path in paths:
        echoes = read_dual_echo(path)
        images += echoes
        names += [f"{path}, echo {n}" for n in (1, 2)] if len(echoes) > 1 else [str(path)]
    return images, names


def _run(
    parameters: ParzenParameters,
    *,
    image: list[Path],
    seeds: Path,
    brain_mask: Path | None,
    corrections: Path | None,
    samples: Path | None,
) -> Result:
    images, names = _images(image)
    points = read_points(seeds, images[0])
    growing = read_points(corrections, images[0]) if corrections else NO_POINTS
    healthy = read_points(samples, images[0]) if samples else None
    brain = read_mask(brain_mask, images[0]) if brain_mask else None
    scan = prepare_scan(images, parameters, brain=brain, names=names)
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
        Input(
            "image",
            "A FLAIR, T2, PD or T1 scan, or a dual echo; up to three. Results lie on the first.",
            many=True,
        ),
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

"""How a command's lesions came about, as its DICOM objects are to say."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from LesionSuiteLib.core.command import Command, visit_files
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.lesion_choice import LESION_THRESHOLD, Choice, choice_keywords
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.io.dicom.export import MAKER
from LesionSuiteLib.io.dicom.origins import AUTOMATIC, MANUAL, SEMIAUTOMATIC, Origin, read_origins
from LesionSuiteLib.io.images import read_first_image
from LesionSuiteLib.io.lesion_formats import dicom_lesions
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.summary import (
    LABELS_FILE,
    OUTLINES_FILE,
    SEGMENTATION_FILE,
    SUMMARY_FILE,
    read_summary,
)
from LesionSuiteLib.tools import COMMANDS, load_command

# With one of these, a person had a hand in the lesions.
_DRAWN_INPUTS = ("lesions", "other", "seeds", "points", "previous")


def lesion_origins(
    words: str,
    command: Command,
    inputs: Mapping[str, Any],
    parameters: Parameters,
    lesions: Lesions,
    grid: Image,
) -> dict[int, Origin]:
    """By label, and under 0 for the absence of lesions. `grid` is that of the scan that they lie on."""
    visits, choice = visit_files(inputs), choice_keywords(inputs)
    first, last = (next(iter(visit.inputs.get("lesions", ())), None) for visit in (visits[0], visits[-1]))
    own = _drawn_by(words, command, inputs)
    origins = dict.fromkeys([0, *lesions.ids], own or _given_origin(last, inputs))
    # The command has given the notices of these files.
    with collect_notices():
        if last and (source := dicom_lesions(last)):
            origins |= read_origins(source, lesions, grid, Choice.of(**choice))
        # A lesion keeps its label from the first visit on.
        is_followed = len(visits) > 1 and not getattr(parameters, "split_labels", False)
        if is_followed and first and (source := dicom_lesions(first)):
            scan = read_first_image(visits[0].scans[0])
            earlier = read_origins(source, read_lesions(first, scan, **choice), scan, Choice.of(**choice))
            taken = {one.tracking_uid for one in origins.values()}
            for label, one in earlier.items():
                if label in origins and not origins[label].tracking_uid and one.tracking_uid not in taken:
                    origins[label] = replace(
                        one, kind=origins[label].kind, algorithm=origins[label].algorithm
                    )
    if own:
        return {label: replace(one, kind=own.kind, algorithm=own.algorithm) for label, one in origins.items()}
    return origins


def _drawn_by(words: str, command: Command, inputs: Mapping[str, Any]) -> Origin | None:
    """None if the command only passes lesions on."""
    if not any(inputs.get(name) for name in _DRAWN_INPUTS):
        return Origin(AUTOMATIC, f"{MAKER} {words}")
    return Origin(SEMIAUTOMATIC, f"{MAKER} {words}") if command.draws else None


def _given_origin(path: Path | None, inputs: Mapping[str, Any]) -> Origin:
    """A result tells how it was made. A probability map is a program's, and anything else a person's."""
    if path and path.name in (LABELS_FILE, SEGMENTATION_FILE, OUTLINES_FILE):
        path = path.parent
    if path and (path / SUMMARY_FILE).is_file():
        with suppress(InputError):
            summary = read_summary(path)
            words, used = str(summary.get("command")), summary.get("inputs")
            # A panel numbers the lesions of its visits.
            given = {name.rstrip("0123456789"): True for name in used} if isinstance(used, dict) else {}
            if words in COMMANDS and given:
                return _drawn_by(words, load_command(words), given) or Origin(MANUAL)
    return Origin(AUTOMATIC if inputs.get(LESION_THRESHOLD.name) else MANUAL)

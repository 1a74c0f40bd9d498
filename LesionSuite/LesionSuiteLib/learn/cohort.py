"""The table that `learn` takes: a row for each scan, with its rater's lesions."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from LesionSuiteLib.automatic.segmentation import prepare_pair
from LesionSuiteLib.batch.cases import Case, read_cases, table_folder
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.command import BRAIN_MASK, LESION_FORMS, Input, Options, visit_files
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.lesion_choice import LESION_CHOICE, check_choice, choice_keywords
from LesionSuiteLib.io.belonging import check_belonging
from LesionSuiteLib.io.checksums import checksum
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions, read_mask
from LesionSuiteLib.io.summary import SUMMARY_FILE, read_summary
from LesionSuiteLib.learn.findings import UNCORRECTED_LESIONS
from LesionSuiteLib.learn.method.examples import Example
from LesionSuiteLib.learn.method.mask_check import check_mask_on_scan
from LesionSuiteLib.learn.parameters import ScanParameters

# A thin scan takes about 100 MB while the network trains.
MOST_SCANS = 100
# What a result calls the scan that its lesions lie on.
_SCAN_ROLES = ("flair", "followup", "image")


def _check_row(_: ScanParameters, *, flair: Path | None, lesions: Path, **others: Any) -> None:
    check_choice(**others)
    if flair is None and not (lesions / SUMMARY_FILE).is_file():
        raise InputError("the FLAIR is missing. Only a result folder can do without it.")


ROW = Options(
    inputs=(
        Input("flair", "The FLAIR. A result folder names its own, if that has not moved.", required=False),
        Input("t1", "A T1 of the same visit.", required=False),
        Input("lesions", f"The rater's lesions: {LESION_FORMS}."),
        Input("patient", "The same for all scans of one person.", required=False, text=True),
        BRAIN_MASK,
        *LESION_CHOICE,
    ),
    parameters=ScanParameters,
    check=_check_row,
)


def read_cohort(table: Path) -> list[Case]:
    """The rows, each with its FLAIR and its patient. No scan is read yet."""
    cases = read_cases(table, ROW, {})
    with concerning(table):
        if len(cases) > MOST_SCANS:
            raise InputError(
                f"the table has {len(cases)} scans, and the limit is {MOST_SCANS}. Choose among them."
            )
        cases = [_complete_case(case, table_folder(table)) for case in cases]
        rows: dict[str, int] = {}
        for case in cases:
            if (first := rows.setdefault(checksum(case.inputs["flair"]), case.row)) != case.row:
                raise InputError(
                    f"rows {first} and {case.row} have the same FLAIR, which would be tested on itself."
                    " Remove one."
                )
        if len({case.inputs["patient"] for case in cases}) < 2:
            raise InputError("at least two patients are needed, so that one can be left out. Add rows.")
    return cases


def _complete_case(case: Case, base: Path) -> Case:
    inputs = {**case.inputs, "patient": case.inputs["patient"] or case.name}
    if (inputs["lesions"] / SUMMARY_FILE).is_file():
        with concerning(f"row {case.row}"):
            summary = read_summary(inputs["lesions"])
            if "lesion_model" in summary and "unreviewed_count" not in summary:
                UNCORRECTED_LESIONS.notify()
            inputs["flair"] = inputs["flair"] or _scan_of(summary, base)
    return Case(case.name, case.row, inputs, case.parameters, case.details)


def _scan_of(summary: dict[str, Any], base: Path) -> Path:
    described = summary.get("inputs")
    scan = next(filter(None, map(described.get, _SCAN_ROLES)), None) if isinstance(described, dict) else None
    scan = scan[-1] if isinstance(scan, list) else scan
    if isinstance(scan, dict) and "path" in scan:
        for path in (base / str(scan["path"]), Path(str(scan["path"])).absolute()):
            if path.exists() and checksum(path) == scan.get("sha256"):
                return path
    raise InputError("the result's scan has moved or changed. Give it in the column flair.")


def read_examples(cases: Sequence[Case], table: Path) -> list[Example]:
    examples = []
    for case in progress.steps(cases, "Reading the scans"):
        with concerning(f"{table}, row {case.row}"), progress.listen(None):
            examples.append(_example(case))
    if not any(one.mask.data.any() for one in examples):
        raise InputError(f"{table}: no mask holds a lesion, so there is nothing to learn. Check the masks.")
    return examples


def _example(case: Case) -> Example:
    inputs = case.inputs
    check_belonging(visit_files(inputs))
    flair, t1 = read_image(inputs["flair"]), read_image(inputs["t1"]) if inputs["t1"] else None
    mask = read_lesions(inputs["lesions"], flair, **choice_keywords(inputs)).mask
    brain = read_mask(inputs["brain_mask"], flair) if inputs["brain_mask"] else None
    example = Example.of(
        inputs["patient"], prepare_pair(flair, t1, brain, aligned=case.parameters.to_dict()["aligned"]), mask
    )
    with concerning(inputs["lesions"]):
        check_mask_on_scan(mask, example.scan.flair)
    return example

"""Training on a site's own ratings: those of exported results, and those of the patient on screen."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from LesionSuiteLib.core.errors import InputError, collect_notices, concerning, notify
from LesionSuiteLib.core.result import Row
from LesionSuiteLib.io.folders import check_destination
from LesionSuiteLib.io.summary import read_summary
from LesionSuiteLib.io.tables import cell_text
from LesionSuiteLib.report.folder import write_result
from RimDetectLib.learning.results import training_result
from RimDetectLib.learning.samples import FEATURES_FILE, Samples, read_feature_rows
from RimDetectLib.learning.training import train_model
from RimDetectLib.method.classifier import MODEL_FILE, RimModel
from RimDetectLib.method.shell_features import SHELL_MEASURES
from RimDetectLib.parameters import TrainParameters


def train_in_folder(folder: Path, current: Sequence[Row], method: str) -> tuple[RimModel, Path]:
    """Fit to the rows on screen and to the results within a folder, and save the model beside them."""
    if not folder.is_absolute() or not folder.is_dir():
        raise InputError("Choose the folder that holds your exported results. The model is saved in it.")
    destination = next(one for n in range(1, 10_000) if not (one := folder / f"rim-model-{n}").exists())
    check_destination(destination, overwrite=False)
    rows = {_identity(row): row for result in _detections(folder) for row in _rows_of(result)}
    # A patient who has been exported already counts once, with the latest ratings.
    rows |= {_identity(row): row for row in current if row["rating"] or row["excluded"]}
    parameters = TrainParameters(method=method)
    with collect_notices() as notices:
        samples = Samples.from_rows(rows.values())
        model = train_model(samples, parameters)
    result = training_result(model, samples)
    write_result(result, destination, command="rim train", parameters=parameters, warnings=notices)
    for notice in notices:
        notify(notice)
    return model, destination / MODEL_FILE


def _detections(folder: Path) -> list[Path]:
    """Results of `rim detect`, the oldest first."""
    found = []
    for table in (
        *folder.glob(FEATURES_FILE),
        *folder.glob(f"*/{FEATURES_FILE}"),
        *folder.glob(f"*/*/{FEATURES_FILE}"),
    ):
        with suppress(InputError):
            found += [table] if read_summary(table.parent).get("command") == "rim detect" else []
    return [table.parent for table in sorted(found, key=lambda table: table.stat().st_mtime)]


def _rows_of(result: Path) -> list[Row]:
    with concerning(result / FEATURES_FILE):
        return [{"subject": str(result)} | row for row in read_feature_rows(result / FEATURES_FILE)]


def _identity(row: Row) -> tuple[str, ...]:
    return tuple(cell_text(float(row.get(name, 0))) for name in SHELL_MEASURES)

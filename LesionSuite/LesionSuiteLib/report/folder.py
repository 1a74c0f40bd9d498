"""The result folder."""

import platform
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import SimpleITK as sitk  # noqa: N813

from LesionSuiteLib import __version__
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.finding import findings_to_store, quality_of
from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.core.result import LESION_COLUMNS, Result
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.io import summary as names
from LesionSuiteLib.io.folders import stage_folder
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.markups import write_outlines
from LesionSuiteLib.io.segmentation import compact_labels, write_segmentation
from LesionSuiteLib.io.tables import columns_of, write_table
from LesionSuiteLib.io.text import plain, write_json, write_text
from LesionSuiteLib.record.journal import Journal
from LesionSuiteLib.record.signing import SIGNED, describe_review, write_signature
from LesionSuiteLib.report.page import render_page


def write_result(
    result: Result,
    folder: str | Path,
    *,
    command: str = "",
    parameters: Parameters | None = None,
    inputs: Mapping[str, Any] | None = None,
    warnings: Sequence[str] = (),
    overwrite: bool = False,
) -> dict[str, Any]:
    """Write a result folder, whole or not at all.

    Parameters
    ----------
    result : Result
        What to write.
    folder : str or Path
        A new or empty folder, or with `overwrite` an earlier result. Its parents are made.
    command : str, optional
        The name of what made the result, for the summary.
    parameters : Parameters, optional
        The parameters that were used, for the summary.
    inputs : mapping of str to object, optional
        A description of each input, such as its path, for the summary. The report shows no paths.
    warnings : sequence of str, optional
        For the report and the summary, such as the list from `collect_notices`.
    overwrite : bool, optional
        Replace a result that is there. Files that a user added to it are kept. If a reader has worked on
        it, and this result does not go on from that work, it moves to a folder beside this one.

    Returns
    -------
    dict
        The content of `summary.json`.

    Raises
    ------
    InputError
        If the folder cannot take a result, such as one that holds other files, or a result without
        `overwrite`.
    OSError
        If writing fails.
    """
    with stage_folder(Path(folder), overwrite=overwrite) as fresh:
        return fill_folder(
            result, fresh, command=command, parameters=parameters, inputs=inputs, warnings=warnings
        )


def fill_folder(
    result: Result,
    folder: Path,
    *,
    command: str,
    parameters: Parameters | None = None,
    inputs: Mapping[str, Any] | None = None,
    warnings: Sequence[str] = (),
    facts: Mapping[str, Any] = {},
) -> dict[str, Any]:
    """Write a result's files into a staged folder; its summary lists everything found there.

    `facts` are further keys of the summary.
    """
    progress.report("Writing the result")
    writers = _writers(result)
    files = [*writers, *(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())]
    review = result.review or (describe_review(Journal()) if result.lesions is not None else {})
    files += [names.SIGNATURE_FILE] if review.get("state") == SIGNED else []
    summary: dict[str, Any] = plain(
        {
            "format_version": names.RESULT_FORMAT,
            "command": command,
            **result.totals,
            **({"review": dict(review)} if review else {}),
            "quality": quality_of(warnings, overruled=bool(review.get("overruled"))),
            **({"dates": list(result.dates)} if any(result.dates) else {}),
            **findings_to_store(warnings),
            "notes": list(result.notes),
            "parameters": parameters.to_dict() if parameters else {},
            "inputs": {**(inputs or {}), **result.inputs},
            **facts,
            "versions": _versions(),
            "files": sorted({*files, names.REPORT_FILE, names.SUMMARY_FILE}),
        }
    )
    with meanwhile(lambda: [write(folder / name) for name, write in writers.items()]) as finish:
        write_text(folder / names.REPORT_FILE, render_page(result, summary))
        finish()
    write_json(folder / names.SUMMARY_FILE, summary)
    if review.get("state") == SIGNED:
        write_signature(folder, summary["files"], review)
    return summary


def _writers(result: Result) -> dict[str, Callable[[Path], None]]:
    """For each file but the summary and the page."""
    writers: dict[str, Callable[[Path], None]] = {}
    if (lesions := result.lesions) is not None:
        writers[names.LABELS_FILE] = partial(write_volume, volume=compact_labels(lesions))
        writers[names.SEGMENTATION_FILE] = partial(write_segmentation, lesions=lesions)
        if lesions.outlines:
            writers[names.OUTLINES_FILE] = partial(write_outlines, outlines=lesions.outlines)
    if lesions is not None or result.rows:
        writers[names.TABLE_FILE] = lambda path: write_table(
            path, result.rows, columns_of(result.rows) or LESION_COLUMNS
        )
    for table in (one for one in result.tables if one.file):
        writers[table.file] = partial(
            write_table, rows=table.rows, columns=columns_of(table.rows, table.columns)
        )
    return writers | dict(result.files)


def _versions() -> dict[str, str]:
    return {
        "lesionsuite": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "SimpleITK": sitk.Version.VersionString(),
    }

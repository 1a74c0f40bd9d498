"""`report.html`: one page that needs no other file and no network."""

import base64
import functools
import hashlib
import io
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from LesionSuiteLib.core.finding import CHECK, UNUSABLE, stored_findings
from LesionSuiteLib.core.result import Chart, Figure, Result, Row, Table
from LesionSuiteLib.io.summary import TABLE_FILE
from LesionSuiteLib.io.tables import columns_of
from LesionSuiteLib.record.signing import review_in_words
from LesionSuiteLib.report.dictionary import meaning_of
from LesionSuiteLib.report.privacy import shown_inputs, without_paths
from LesionSuiteLib.report.regions import REGION_TOTALS
from LesionSuiteLib.report.viewer import Screen, Spot
from LesionSuiteLib.report.wording import Link, cell, heading, is_notable, reader_columns, reader_order, shown

_FOLDER = Path(__file__).parent
_DPI = 110
_MAX_ROWS = 5000
_FULL_WIDTH_INCHES = 8
# More columns do not fit a tablet or a sheet of paper, and more rows are no use there as blocks.
_MOST_NARROW_COLUMNS, _MOST_BLOCKS = 11, 100
_NO_BRAIN = (
    "The brain could not be told from the face, so nothing of the scan is shown but what surrounds a lesion."
)


class _Listing(NamedTuple):
    """A table as the page has it: the first of `length` rows, each with its place in the viewer."""

    title: str
    columns: list[str]
    numeric: set[str]
    rows: list[tuple[Row, Spot | None]]
    length: int
    folded: bool

    @property
    def is_wide(self) -> bool:
        return len(self.columns) > _MOST_NARROW_COLUMNS and len(self.rows) <= _MOST_BLOCKS


def render_figure(figure: Figure) -> bytes:
    """The figure as a PNG, drawn without pyplot, and so without a window or a global state."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure as Sheet

    sheet = Sheet(figsize=figure.inches, dpi=_DPI, layout="tight")
    figure.draw(sheet)
    buffer = io.BytesIO()
    FigureCanvasAgg(sheet).print_png(buffer, pil_kwargs={"compress_level": 3})  # type: ignore[no-untyped-call]
    return buffer.getvalue()


def render_page(result: Result, summary: Mapping[str, Any]) -> str:
    # People pass the page on, so it gets nothing of the summary that could name a file.
    def private(text: str) -> str:
        return without_paths(text, summary["inputs"], own_files=summary["files"])

    found, is_unusable = stored_findings(summary), summary["quality"] == UNUSABLE
    causes = " ".join(private(one) for one in found if one.severity == UNUSABLE)
    if is_unusable:
        result = _without_verdict(result, causes)
    screen = Screen(result.viewer) if result.viewer else None
    notes = [private(text) for text in summary["notes"] if text not in result.method_notes]
    if screen and screen.lacks_brain:
        notes.append(_NO_BRAIN)
    screen = None if screen and screen.is_blank else screen
    listed = (Table("Lesions", _worded_rows(result), TABLE_FILE), *result.tables)
    lesions, *tables = (_listing(table, screen, result.export_only) for table in listed)
    page: str = _template().render(
        title=result.title,
        answer=private(result.answer),
        identity=_identify(result, summary),
        has_case="case" in summary,
        review=_standing(summary),
        is_unusable=is_unusable,
        warnings=[
            (one.severity, private(one))
            for one in found
            if not (is_unusable and (one.severity == UNUSABLE or one.passing))
        ],
        notes=notes,
        method_notes=[private(text) for text in summary["notes"] if text in result.method_notes],
        summary={key: summary[key] for key in ("command", "parameters", "versions")},
        inputs=shown_inputs(summary["inputs"]),
        totals={
            key: summary[key]
            for key in result.totals
            if key not in REGION_TOTALS and not isinstance(summary[key], dict | list)
        },
        screen=screen,
        figures=[_figure(figure) for figure in result.figures],
        lesions=lesions,
        tables=[table for table in tables if table],
    )
    return page


def _worded_rows(result: Result) -> Sequence[Row]:
    """Where change is told by foci, a lesion without any keeps its volume.

    That is no measured change of 0.
    """
    unseen = {"change_mm3": "no change seen", "change_percent": ""}
    return [
        row | {key: text for key, text in unseen.items() if key in row}
        if "gained_mm3" in result.totals and row.get("status") in ("stable", "added")
        else row
        for row in result.rows
    ]


def _identify(result: Result, summary: Mapping[str, Any]) -> str:
    """The case and its dates, or else its visits' names. They are copied and printed with the answer."""
    if "review" not in summary:
        return ""
    visits = result.viewer.views if result.viewer and result.viewer.visits else ()
    names = [
        view.title for view in visits if re.search(r"\d", view.title) and not view.title.startswith("Visit ")
    ]
    dates = [date or "undated" for date in summary.get("dates", ())] or names
    case = f"Case {summary['case']}. " if "case" in summary else ""
    return case + (
        f"Scan{'s' * (len(dates) > 1)} of {', '.join(dates)}." if dates else "No scan date is known."
    )


def _standing(summary: Mapping[str, Any]) -> str:
    """It is copied and printed with the answer."""
    if "review" not in summary:
        return ""
    texts = [review_in_words(summary["review"])]
    if reader := summary["review"].get("overruled"):
        texts.append(f"The software found these scans unusable, and {reader} overruled that.")
    elif summary["quality"] == CHECK:
        texts.append("The warnings call for a check.")
    return " ".join(texts)


def _without_verdict(result: Result, causes: str) -> Result:
    """The scans alone are shown, so that a reader can see the cause. The folder's files have the figures."""
    viewer = result.viewer and replace(
        result.viewer, views=[replace(one, layers=()) for one in result.viewer.views], close_ups=()
    )
    answer = f"Unusable: these scans cannot answer. {causes[:1].upper()}{causes[1:]}"
    return Result(title=result.title, answer=answer, viewer=viewer, method_notes=result.method_notes)


@functools.cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "heading": heading,
        "shown": shown,
        "cell": cell,
        "quote": quote,
        "meaning": meaning_of,
    }
    environment.tests["notable"] = is_notable
    environment.tests["link"] = lambda value: isinstance(value, Link)
    style, script = ((_FOLDER / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
    # The page's policy lets no script run but the one with this checksum.
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return environment.get_template(
        "page.html", globals={"style": style, "script": script, "script_hash": script_hash}
    )


def _figure(figure: Figure | Chart) -> tuple[str, str, str, bool]:
    """The caption, the SVG or else the PNG, and whether it takes the page's width."""
    if isinstance(figure, Chart):
        return figure.caption, figure.svg(), "", figure.wide
    png = base64.b64encode(render_figure(figure)).decode()
    return figure.caption, "", png, figure.inches[0] >= _FULL_WIDTH_INCHES


def _listing(table: Table, screen: Screen | None, export_only: Collection[str]) -> _Listing | None:
    rows = reader_order(table.rows)[:_MAX_ROWS]
    if not rows:
        return None
    given = columns_of(rows)
    # A table that is in no file has no export to leave its coordinates to.
    columns = reader_columns(given, export_only) if table.file else [k for k in given if k not in export_only]
    columns = [key for key in columns if any(shown(row.get(key)) not in ("", shown(None)) for row in rows)]
    numeric = {
        key
        for key in columns
        for row in rows
        if isinstance(row.get(key), Real) and not isinstance(row[key], bool)
    }
    placed = [(row, screen.spot_of(row) if screen else None) for row in rows]
    return _Listing(table.title, columns, numeric, placed, len(table.rows), table.folded)

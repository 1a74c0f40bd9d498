"""`report.html`: one page that needs no other file and no network."""

import base64
import functools
import hashlib
import io
from collections.abc import Collection, Mapping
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
from LesionSuiteLib.report.wording import Link, cell, heading, reader_columns, reader_order, shown

_FOLDER = Path(__file__).parent
_DPI = 110
_MAX_ROWS = 5000
_FULL_WIDTH_INCHES = 8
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
    listed = (Table("Lesions", result.rows, TABLE_FILE), *result.tables)
    lesions, *tables = (_listing(table, screen, result.export_only) for table in listed)
    page: str = _template().render(
        title=result.title,
        answer=private(result.answer),
        review=_standing(summary),
        is_unusable=is_unusable,
        warnings=[
            (one.severity, private(one)) for one in found if not is_unusable or one.severity != UNUSABLE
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

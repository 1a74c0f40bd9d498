"""`report.html`: one page that needs no other file and no network."""

import base64
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from LesionSuiteLib.core.result import Figure, Result, Table
from LesionSuiteLib.io.tables import columns_of
from LesionSuiteLib.report.privacy import shown_inputs, without_paths
from LesionSuiteLib.report.regions import REGION_TOTALS
from LesionSuiteLib.report.wording import Link, heading, shown

_DPI = 110
_MAX_ROWS = 5000
_FULL_WIDTH_INCHES = 8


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
    import jinja2

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"heading": heading, "shown": shown, "quote": quote}
    environment.tests["link"] = lambda value: isinstance(value, Link)
    template = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    tables = [Table("Lesions", result.rows), *result.tables]
    # People pass the page on, so it gets nothing of the summary that could name a file.
    messages = {
        kind: [without_paths(text, summary["inputs"], own_files=summary["files"]) for text in summary[kind]]
        for kind in ("warnings", "notes")
    }
    return template.render(
        title=result.title,
        summary={**summary, **messages, "inputs": shown_inputs(summary["inputs"])},
        totals={
            key: summary[key]
            for key in result.totals
            if key not in REGION_TOTALS and not isinstance(summary[key], dict | list)
        },
        figures=[
            (
                figure.caption,
                base64.b64encode(render_figure(figure)).decode(),
                figure.inches[0] >= _FULL_WIDTH_INCHES,
            )
            for figure in result.figures
        ],
        tables=[(table, columns_of(table.rows)) for table in tables if table.rows],
        max_rows=_MAX_ROWS,
    )

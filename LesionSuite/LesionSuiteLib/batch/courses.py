"""Each patient's load over time, and the cohort's figures by group."""

import itertools
import statistics
from collections.abc import Mapping, Sequence

from LesionSuiteLib.batch.output_folder import GROUPS_FILE
from LesionSuiteLib.core.result import Chart, Row, Table
from LesionSuiteLib.report.axes import Axes, round_axis

# Okabe and Ito's colours, which the colour-blind can tell apart.
_INKS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MOST_NAMED, _MOST_CHARTS = len(_INKS), 12
UNKNOWN_GROUP = "(empty)"


def course_figures(visits: Sequence[Row], groups: Mapping[str, str]) -> list[Chart]:
    """One chart for each group, on the same axes. `groups` has each case's, and may be empty."""
    courses: dict[str, dict[str, list[Row]]] = {}
    for patient, rows in itertools.groupby(visits, lambda row: row["patient"]):
        if len(known := [row for row in rows if row.get("total_volume_ml") is not None]) > 1:
            courses.setdefault(groups.get(known[0]["case"], ""), {})[patient] = known
    every = [row for patients in courses.values() for rows in patients.values() for row in rows]
    is_dated = all(row["days_since_baseline"] is not None for row in every)
    longest = max((len(rows) for patients in courses.values() for rows in patients.values()), default=0)

    def times(rows: Sequence[Row]) -> list[float]:
        return [row["days_since_baseline"] if is_dated else number for number, row in enumerate(rows, 1)]

    def chart(group: str, patients: Mapping[str, Sequence[Row]]) -> Chart:
        def draw() -> str:
            across = ("Days since baseline", times(every)) if is_dated else ("Visit", [1, longest])
            loads = [0, *(row["total_volume_ml"] for row in every)]
            axes = Axes(round_axis(*across, whole=True), round_axis("Lesion load (mL)", loads))
            is_named = len(patients) <= _MOST_NAMED and sum(map(len, patients)) < 35
            for (patient, rows), ink in zip(patients.items(), itertools.cycle(_INKS), strict=False):
                course = times(rows), [row["total_volume_ml"] for row in rows]
                axes.line(*course, ink, name=patient * is_named, title=patient)
                axes.dots(*course, ink, size=4)
            return axes.svg()

        return Chart(f"Each patient's load over time{f': {group}' if group else ''}.", draw)

    return list(itertools.starmap(chart, sorted(courses.items())[:_MOST_CHARTS]))


def group_tables(cases: Sequence[Row], groups: Mapping[str, str], column: str) -> list[Table]:
    """From the usable rows of cases.csv."""
    rows = []
    for group in sorted(set(groups.values())):
        own = [row for row in cases if groups[row["case"]] == group]
        row = {"group": group, "case_count": len(own)}
        for key in ("total_volume_ml", "change_mm3", "dice"):
            if values := [one[key] for one in own if one.get(key) is not None]:
                row[f"median_{key}"] = float(statistics.median(values))
        for key in ("new_or_enlarging", "rim"):
            if values := [one[f"{key}_count"] for one in own if one.get(f"{key}_count") is not None]:
                row[f"with_{key}_count"] = sum(map(bool, values))
        rows.append(row)
    return [Table(f"By {column.replace('_', ' ')}", rows, GROUPS_FILE)] if rows else []

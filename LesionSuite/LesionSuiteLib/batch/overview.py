"""What a batch writes about the whole cohort: its tables and its page."""

import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from LesionSuiteLib.batch import findings
from LesionSuiteLib.batch.cohort import Cohort, Member
from LesionSuiteLib.batch.cohort_statistics import agreement_study, load_figures
from LesionSuiteLib.batch.courses import UNKNOWN_GROUP, course_figures, group_tables
from LesionSuiteLib.batch.frequency import map_frequency
from LesionSuiteLib.batch.output_folder import Store
from LesionSuiteLib.batch.review import is_usable, review_reasons, urgency
from LesionSuiteLib.batch.tables import FIRST_COLUMNS, LAST_COLUMNS, case_row, write_tables
from LesionSuiteLib.batch.visits import in_order_of_time, visits_of
from LesionSuiteLib.core.finding import NOTE, UNUSABLE, stored_findings
from LesionSuiteLib.core.result import Result, Row, Table
from LesionSuiteLib.io.summary import read_summary
from LesionSuiteLib.io.tables import columns_of
from LesionSuiteLib.record.signing import SIGNED
from LesionSuiteLib.report.answer import counted, millilitres, sentence
from LesionSuiteLib.report.folder import fill_folder
from LesionSuiteLib.report.measures import STANDARD_FILE
from LesionSuiteLib.report.regions import REGION_TOTALS
from LesionSuiteLib.report.wording import Link, shown

# The page's table of cases would be too wide with these.
_EXPORT_ONLY = (
    *REGION_TOTALS,
    *("first_lesion_count", "first_volume_mm3", "stable_count", "new_or_enlarging_count", "merge_count"),
    *("split_count", "gained_mm3", "lost_mm3", "added_count", "added_mm3", "unmarked_count", "resolution_mm"),
    *("total_volume_mm3", "quality_codes", "figures", "lesion_model", "rim_model"),
    *("si", "oe_mm2", "de_mm2", "mta_mm2", "area_correlation", "area_cov", "sub_pixel"),
    *("unchanged_roi_percent", "edited_roi_percent", "msseg_sensitivity", "msseg_precision"),
)
_MAKERS = {"lesionsuite": "LesionSuite", "lesion_model": "the lesion models", "rim_model": "the rim models"}


def write_overview(store: Store, cohort: Cohort) -> int:
    """Gather the cases' results, and return how many of those with a result need a look."""
    rows, visits, causes = list[Row](), list[Row](), dict[str, list[str]]()
    makers = {what: set[str]() for what in _MAKERS.values()}
    for member in cohort.members:
        folder, summary = cohort.place(member), dict[str, Any]()
        if member.error:
            rows.append({"case": member.name, "status": "failed", "error": member.error})
        else:
            summary = read_summary(folder)
            rows.append(case_row(member, folder, summary, is_edited=store.has_edited_masks(member.folder)))
            for key, what in _MAKERS.items():
                makers[what].update(filter(None, [summary.get(key) or summary["versions"].get(key)]))
        lines = zip(stored_findings(summary), rows[-1].get("warnings", "").split("\n"), strict=False)
        causes[member.name] = [text for one, text in lines if one.severity != NOTE]
        visits += visits_of(member, rows[-1], summary, folder)
    for member, row, reason in zip(cohort.members, rows, review_reasons(rows), strict=True):
        row |= {"needs_review": bool(reason), "review_reason": reason, "table_row": member.row}
    warnings = list(cohort.notices)
    for what, kinds in makers.items():
        warnings += [findings.MIXED_RELEASES.describe(what=what, listed=" and ".join(sorted(kinds)))] * (
            len(kinds) > 1
        )
    visits, folder = in_order_of_time(visits), store.scratch / "cohort"
    folder.mkdir()
    write_tables(folder, cohort, rows, visits)
    fill_folder(
        _cohort_result(cohort, rows, visits, causes),
        folder,
        command=f"batch {cohort.command}",
        inputs={"table": cohort.table},
        warnings=warnings,
        facts={"parameters": dict(cohort.parameters), "cohort": cohort.describe()},
    )
    store.publish_cohort_files(folder)
    return sum(row["needs_review"] for row in rows if row["status"] == "ok")


def _cohort_result(
    cohort: Cohort, rows: Sequence[Row], visits: Sequence[Row], causes: Mapping[str, Sequence[str]]
) -> Result:
    done, usable = [row for row in rows if row["status"] == "ok"], list(filter(is_usable, rows))
    study = agreement_study(usable) if cohort.command == "compare" else Result(title="")
    groups = {one.name: _group_of(one, cohort.group_by) for one in cohort.members if cohort.group_by}
    usable_visits = [row for row in visits if row["quality"] not in (None, UNUSABLE)]
    frequency = map_frequency(_standard_masks(cohort, usable_visits, groups))
    return Result(
        title=f"Cohort: {cohort.command}",
        answer=_answer(rows, done, usable, study.totals),
        totals={
            "case_count": len(rows),
            "failed_count": len(rows) - len(done),
            "warned_count": sum(bool(row["warnings"]) for row in done),
            "review_count": sum(row["needs_review"] for row in rows),
            "unusable_count": len(done) - len(usable),
            "signed_count": sum(row["review"] == SIGNED for row in done),
            **study.totals,
            **({"active_time_s": sum(times)} if (times := _active_times(done)) else {}),
        },
        figures=[
            *study.figures,
            *course_figures(usable_visits, groups),
            *frequency.figures,
            *load_figures(usable),
        ],
        tables=[
            Table("Who needs a look, the worst first", _attention(rows, causes)),
            *group_tables(usable, groups, cohort.group_by),
            *study.tables,
            Table("Cases", _link_cases(done)),
        ],
        files=frequency.files,
        notes=study.notes,
        method_notes=study.notes if study.totals else (),
        export_only=_EXPORT_ONLY,
    )


def _standard_masks(
    cohort: Cohort, visits: Sequence[Row], groups: Mapping[str, str]
) -> list[tuple[str, Path]]:
    """A patient counts once, by the last visit that has one."""
    paths = {one.name: cohort.place(one) / STANDARD_FILE for one in cohort.members}
    last = {row["patient"]: row["case"] for row in visits if paths[row["case"]].is_file()}
    return [(groups.get(case, ""), paths[case]) for case in last.values()]


def _group_of(member: Member, column: str) -> str:
    return member.details.get(column) or UNKNOWN_GROUP


def _answer(
    rows: Sequence[Row], done: Sequence[Row], usable: Sequence[Row], agreement: Mapping[str, Any]
) -> str:
    """How far the cohort got, and its main figures over the usable cases."""
    looks = sum(row["needs_review"] for row in done)
    texts = [
        f"{len(done)} of {counted(len(rows), 'case')} finished; {looks or 'none'} of those marked for review"
    ]
    if left_out := len(done) - len(usable):
        texts.append(f"{counted(left_out, 'unusable case')} left out of these figures")
    if loads := [row["total_volume_mm3"] for row in usable if row.get("total_volume_mm3") is not None]:
        low, middle, high = map(millilitres, (min(loads), float(statistics.median(loads)), max(loads)))
        texts.append(f"median lesion volume {middle}, from {low} to {high}")
    for key, what in (("new_or_enlarging_count", "new or enlarging lesions"), ("rim_count", "a rim")):
        if counts := [row[key] for row in usable if row.get(key) is not None]:
            texts.append(f"{sum(count > 0 for count in counts)} of {len(counts)} with {what}")
    if signed := sum(row["review"] == SIGNED for row in done):
        texts.append(f"{signed} signed by a reader")
    if times := _active_times(done):
        total, mean = sum(times) / 60, statistics.mean(times) / 60
        texts.append(
            f"readers worked {total:.1f} min on {counted(len(times), 'case')}, {mean:.1f} min on average"
        )
    if agreement:
        texts.append(
            f"mean Dice {shown(agreement['mean_dice'])}; ICC of the volumes {shown(agreement['icc'])}"
        )
    return " ".join(map(sentence, texts))


def _active_times(done: Sequence[Row]) -> list[float]:
    return [row["active_time_s"] for row in done if row.get("active_time_s") is not None]


def _attention(rows: Sequence[Row], causes: Mapping[str, Sequence[str]]) -> list[Row]:
    return [
        {
            "case": Link(row["case"], row["report"]) if "report" in row else row["case"],
            "why": row["review_reason"],
            "details": f"Row {row['table_row']}: {row['error']}"
            if "error" in row
            else " ".join(causes[row["case"]]),
        }
        for row in sorted(rows, key=urgency)
        if row["needs_review"]
    ]


def _link_cases(done: Sequence[Row]) -> list[Row]:
    """An unusable case shows no figures."""
    columns = [key for key in columns_of(done) if key not in (*FIRST_COLUMNS, *LAST_COLUMNS)]
    return [
        {"case": Link(row["case"], row["report"])}
        | {key: row.get(key) if is_usable(row) or key in ("quality", "review") else None for key in columns}
        for row in sorted(done, key=urgency)
    ]

"""`lesionsuite batch`: any command, over a table of cases or a BIDS folder."""

import argparse
import sys
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from LesionSuiteLib.batch import findings
from LesionSuiteLib.batch.bids_table import infer_table
from LesionSuiteLib.batch.cases import Case, read_cases, table_folder
from LesionSuiteLib.batch.cohort import Cohort, Member
from LesionSuiteLib.batch.dask_cluster import connected, map_on_cluster
from LesionSuiteLib.batch.inferred_table import save_inferred
from LesionSuiteLib.batch.output_folder import Store
from LesionSuiteLib.batch.overview import write_overview
from LesionSuiteLib.batch.participants import with_study_columns
from LesionSuiteLib.batch.workers import Crash, map_in_processes
from LesionSuiteLib.cli.batch_arguments import parse_batch
from LesionSuiteLib.cli.case import Failed, Finished, run_case
from LesionSuiteLib.cli.console import say
from LesionSuiteLib.core.command import Command
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.finding import as_found
from LesionSuiteLib.io.summary import REPORT_FILE
from LesionSuiteLib.io.tables import column_key
from LesionSuiteLib.report.privacy import without_paths
from LesionSuiteLib.tools import load_command

_Outcomes = Generator[tuple[Case, Finished | Failed | Crash], None, None]


def main(words: list[str]) -> int:
    """Returns 0 if every case has a result, and 1 if some failed. A bad table raises `InputError`."""
    given = parse_batch(words)
    command = load_command(given.command)
    store = Store(given.output, given.command, overwrite=given.overwrite)
    study = given.table if given.table.is_dir() else None
    inferring = _infer(given, command, store) if given.table.is_dir() else []
    with ExitStack() as stack:
        with collect_notices() as notices:
            cases = read_cases(given.table, command, given.shared)
            cases = with_study_columns(cases, study, store.folder) if study else cases
            group_by = _group_column(given.group_by, cases)
            store.check([given.table, *(path for case in cases for path in command.paths(case.inputs))])
            if not given.dry_run:
                client = stack.enter_context(connected(given.scheduler)) if given.scheduler else None
                stack.enter_context(store.hold())
        for notice in notices:
            say(f"warning: {notice}", sys.stderr)
        waiting = store.list_unfinished(cases)
        kept = len(cases) - len(waiting)
        if given.dry_run:
            say(f"All {len(cases)} rows are in order: {len(waiting)} to run, {kept} already finished.")
            return 0
        with collect_notices() as late:
            failures = _run(waiting, store, given, client) if waiting else {}
            if store.outdated:
                findings.OUTDATED_WORK.notify(count=len(store.outdated), first=min(store.outdated))
        for notice in late:
            say(f"warning: {notice}", sys.stderr)
        cohort = _cohort(store, given.table, cases, failures, [*inferring, *notices, *late])
        doubtful = write_overview(store, replace(cohort, group_by=group_by))
    look = f" {doubtful} of the results need{'s' * (doubtful == 1)} a look." if doubtful else ""
    say(
        f"{len(cases)} case{'' if len(cases) == 1 else 's'}: {len(waiting) - len(failures)} done,"
        f" {kept} already finished, {len(failures)} failed.{look} Report: {given.output / REPORT_FILE}"
    )
    return 1 if failures else 0


def _group_column(heading: str | None, cases: Sequence[Case]) -> str:
    known = list(dict.fromkeys(key for case in cases for key in case.details))
    if heading and column_key(heading) not in known:
        raise InputError(
            f"--group-by: the table has no column {heading!r} of its own. It has:"
            f" {', '.join(known) or 'none'}."
        )
    return column_key(heading or "")


def _cohort(
    store: Store, table: Path, cases: Sequence[Case], failures: Mapping[str, str], notices: Sequence[str]
) -> Cohort:
    members = [
        Member(
            case.name,
            case.folder,
            case.row,
            case.details,
            without_paths(failures[case.name], {**case.inputs, "results": store.folder})
            if case.name in failures
            else "",
            case.name in store.outdated,
            case.dates,
        )
        for case in cases
    ]
    shared = cases[0].parameters.to_dict() if len({case.parameters for case in cases}) == 1 else {}
    shown = [
        as_found(one).reword(lambda text: without_paths(text, {"table": table, "results": store.folder}))
        for one in notices
    ]
    return Cohort(store.folder, store.ledger.command, members, table.name, shared, shown)


def _infer(given: argparse.Namespace, command: Command, store: Store) -> list[str]:
    """Save the table of a BIDS folder, and put it in that folder's place. Returns the warnings."""
    store.check([given.table])
    with collect_notices() as notices:
        rows, columns = infer_table(given.table, command, given.shared, given.prefer, store.folder)
        given.table = save_inferred(store.folder, rows, columns)
    say(f"The cases and their files are listed in {given.table}, which you may edit.")
    for notice in notices:
        say(f"warning: {notice}", sys.stderr)
    return notices


def _run(cases: Sequence[Case], store: Store, given: argparse.Namespace, client: Any) -> dict[str, str]:
    """Run the cases and store their results. Returns why each one that failed did so, by name."""
    store.withdraw_cohort_files()
    failures = {}
    with (
        _progress_bar(len(cases), quiet=given.quiet) as advance,
        closing(_outcomes(cases, store, given, client)) as outcomes,
    ):
        for case, outcome in outcomes:
            if isinstance(outcome, Finished):
                try:
                    store.record_result(case, store.scratch / outcome.folder, outcome.fingerprint)
                except (InputError, OSError) as error:
                    outcome = Failed(f"its result could not be stored: {error}")
            if not isinstance(outcome, Finished):
                failures[case.name] = outcome.reason
                store.record_failure(case, outcome.reason)
            advance(case, failures.get(case.name))
    return failures


def _outcomes(cases: Sequence[Case], store: Store, given: argparse.Namespace, client: Any) -> _Outcomes:
    work = partial(run_case, command=given.command, scratch=store.scratch, base=table_folder(given.table))
    limit = given.time_limit and 60 * given.time_limit
    if client is not None:
        if not client.nthreads():
            say("The cluster has no workers yet; the cases will start when one joins.", sys.stderr)
        first = partial(map_on_cluster, work, client=client, time_limit_s=limit)
    elif hasattr(sys.modules.get("slicer"), "app"):
        if given.time_limit or (given.workers or 1) > 1:
            say("warning: inside Slicer, cases run one at a time and without a time limit.", sys.stderr)
        for case in cases:
            store.record_start(case)
            yield case, work(case)
        return
    else:
        from joblib import cpu_count  # It respects affinity, and the quota of a container or a job.

        first = partial(map_in_processes, work, workers=given.workers or cpu_count(), time_limit_s=limit)
    crashed = []
    with closing(first(cases)) as outcomes:
        for case, outcome in outcomes:
            if isinstance(outcome, Crash) and outcome.worth_retrying:
                crashed.append(case)
            else:
                yield case, outcome
    # A worker most often dies for lack of memory, so its case runs alone, on Dask too.
    for case in crashed:
        yield from first([case])


@contextmanager
def _progress_bar(total: int, *, quiet: bool) -> Iterator[Callable[[Case, str | None], None]]:
    """On a terminal a bar, in a log a line for each case. Failures are told at once, even when quiet."""
    from tqdm import tqdm

    live = not quiet and hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
    bar = tqdm(total=total, unit="case", dynamic_ncols=True, smoothing=0) if live else None
    done = 0

    def advance(case: Case, error: str | None) -> None:
        nonlocal done
        done += 1
        if bar is not None:
            bar.clear()
        if error:
            say(f"[{done}/{total}] {case.name} (row {case.row}) failed: {error}", sys.stderr)
        elif not live and not quiet:
            say(f"[{done}/{total}] {case.name} done", sys.stderr)
        if bar is not None:
            bar.update()
            bar.refresh()

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()

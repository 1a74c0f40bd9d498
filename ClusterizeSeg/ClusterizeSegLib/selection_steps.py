"""The steps of a selection, as entries of the journal.

An entry has `slices`: the marks that each slice was left with, as `saved_marks` gives them. The first
entry to touch a slice also has, under `found`, any marks that the slice had until then.
"""

from collections.abc import Collection, Sequence

from ClusterizeSegLib.method.selection import Selection
from ClusterizeSegLib.method.slice_marks import Marks
from ClusterizeSegLib.saved_selection import read_marks, saved_marks
from LesionSuiteLib.record.journal import Entry, Journal

SELECT = "select"


def selection_entry(before: Sequence[Marks], selection: Selection, journal: Journal) -> Entry | None:
    """None unless a slice's marks differ. Slices are counted from 1."""
    compared = {
        str(index + 1): (saved_marks(before[index]), saved_marks(selection.marks[index]))
        for index in selection.changed_since(before)
    }
    slices = {number: now for number, (then, now) in compared.items() if then != now}
    if not slices:
        return None
    touched = touched_slices(journal.entries)
    found = {number: then for number in slices if number not in touched and (then := compared[number][0])}
    details = {"slices": slices, **({"found": found} if found else {})}
    return Entry(SELECT, ", ".join(f"slice {number}" for number in slices), details=details)


def touched_slices(entries: Sequence[Entry]) -> set[str]:
    return {number for entry in entries if entry.action == SELECT for number in entry.details["slices"]}


def replay_slices(selection: Selection, journal: Journal, numbers: Collection[str]) -> None:
    """Give these slices the marks that the journal leaves them with."""
    wanted = dict.fromkeys(numbers)
    for entries, key in ((journal.entries, "found"), (journal.standing, "slices")):
        for entry in entries:
            wanted |= {number: one for number, one in entry.details.get(key, {}).items() if number in wanted}
    marks = list(selection.marks)
    for number, content in wanted.items():
        if content != saved_marks(present := marks[int(number) - 1]):
            marks[int(number) - 1] = read_marks(present, content, selection.clusters)
    selection.show(marks)

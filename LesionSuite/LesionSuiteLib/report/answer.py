"""The sentences that open a report, ready to be pasted into a radiologist's own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from LesionSuiteLib.core.result import Result, Row
from LesionSuiteLib.report.wording import cell

# The order in which radiologists list the regions.
_REGIONS = ("periventricular", "juxtacortical", "infratentorial", "deep")
# A judgement: more lesions than this are counted by region, and not described one by one.
_MOST_DESCRIBED = 3
# Less than this rounds to 0.00 mL.
_LEAST_CHANGE_MM3 = 5


def answered(result: Result, *, before: str = "", after: str = "") -> Result:
    """The result with an answer: its lesions' count and load by region, between a tool's own sentences."""
    return replace(result, answer=" ".join(filter(None, (before, _load(result), after))))


def counted(count: int, noun: str) -> str:
    """Such as "1 lesion", "2 lesions" or "no lesions"."""
    return f"{count or 'no'} {noun}{'' if count == 1 else 's'}"


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def millilitres(mm3: float) -> str:
    return f"{cell('volume_ml', mm3 / 1000)} mL"


def whereabouts(rows: Sequence[Row]) -> str:
    """Such as " (left deep, 6 mm; right periventricular, 11 mm)"; empty if that is not known of each."""
    if not rows or not all(row.get("region") for row in rows):
        return ""
    if len(rows) > _MOST_DESCRIBED:
        regions = [row["region"] for row in rows]
        return f" ({', '.join(f'{regions.count(one)} {one}' for one in _REGIONS if one in regions)})"
    each = (f"{row['side']} {row['region']}, {max(row['longest_diameter_mm'], 1):.0f} mm" for row in rows)
    return f" ({'; '.join(each)})"


def change_in_words(
    totals: Mapping[str, Any], every: Sequence[Row], since: str, doubtful: int, column: str = "status"
) -> str:
    """What changed, from the totals that `track` and `macc propagate` share. Statuses are in `column`."""

    def kind(status: str) -> str:
        rows, count = [row for row in every if row[column] == status], totals[f"{status}_count"]
        if len(rows) != count and status == "enlarging" and "gained_mm3" in totals:
            return f"growth at {counted(count, 'place')}"
        return counted(count, f"{status} lesion") + (whereabouts(rows) if len(rows) == count else "")

    active = totals["new_count"] or totals["enlarging_count"]
    parts = [f"{kind('new')} and {kind('enlarging')}" if active else "no new or enlarging lesions"]
    parts += [f"{count} {one}" for one in ("shrinking", "resolved") if (count := totals[f"{one}_count"])]
    difference, unknown = totals["change_mm3"], totals["unassessed_count"]
    load = f"{'up' if difference > 0 else 'down'} {millilitres(abs(difference))}"
    load = load if abs(difference) >= _LEAST_CHANGE_MM3 else "unchanged"
    if totals.get("gained_mm3") and totals["lost_mm3"]:
        load += f" ({millilitres(totals['gained_mm3'])} gained, {millilitres(totals['lost_mm3'])} lost)"
    texts = [f"since {since}: {', '.join(parts)}; {'assessed ' if unknown else ''}volume {load}"]
    if unknown:
        texts.append(f"{counted(unknown, 'lesion')} could not be assessed")
    if added := totals.get("added_count"):
        texts.append(f"in the load, but no change: {counted(added, 'old lesion')} first outlined later")
    if unmarked := totals.get("unmarked_count"):
        texts.append(f"not in the given outlines, and to be checked: {counted(unmarked, 'unchanged lesion')}")
    if doubtful:
        texts.append(f"not counted, and to be checked: {counted(doubtful, 'possible new lesion')}")
    return " ".join(map(sentence, texts))


def _load(result: Result) -> str:
    totals = result.totals
    if not (count := totals["lesion_count"]):
        return "No lesions are outlined."
    whole = f"{counted(count, 'lesion')}, {millilitres(totals['total_volume_mm3'])} in all"
    if totals.get(f"{_REGIONS[0]}_count") is None:
        return sentence(whole)
    counts = {region: totals[f"{region}_count"] for region in _REGIONS}
    # A region without lesions is not named, since the scan may not cover it.
    parts = [
        f"{number} {region} ({millilitres(1000 * totals[f'{region}_volume_ml'])})"
        for region, number in counts.items()
        if number
    ]
    if outside := count - sum(counts.values()):
        parts.append(f"{outside} outside the brain")
    return sentence(f"{whole}: {', '.join(parts)}")

"""From scans as acquired to their series: the one driver of `follow` and `macc propagate`."""

import functools
import itertools
from collections.abc import Iterable
from typing import NamedTuple

from LesionSuiteLib.anatomy.registration import Registration
from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.volume import apply_transform
from LesionSuiteLib.longitudinal.course import Course
from LesionSuiteLib.longitudinal.halfway import align_scans
from LesionSuiteLib.longitudinal.parameters import Limits
from LesionSuiteLib.longitudinal.reading import Reading, read_by_brightness, read_by_network, suits_network
from LesionSuiteLib.longitudinal.series import Series
from LesionSuiteLib.quality.pairs import check_contrasts, check_distinct, check_protocols
from LesionSuiteLib.quality.scans import check_scan


class Followed(NamedTuple):
    """The series, with the last scan's anatomy and its alignment from the one before."""

    series: Series
    survey: Survey
    alignment: Registration


def follow_scans(
    visits: Iterable[tuple[Survey, Matrix | None]],
    given: Lesions | None,
    limits: Limits,
    registration: str,
    model: LesionModel | None,
    *,
    network: bool = True,
    earlier: tuple[Course, Survey] | None = None,
) -> Followed:
    """Each visit is a scan, with the motion from the one before unless `registration` is to find that.

    With an `earlier` course and its first scan, the visits begin with that course's latest.
    """
    automatic, before = (earlier[0].automatic, len(earlier[0].intervals)) if earlier else (given is None, 0)

    def read(survey: Survey, number: int) -> Reading:
        with concerning(f"visit {number}"):
            by_network = automatic or (network and suits_network(survey.find()))
            reading = read_by_network(survey, model) if by_network else read_by_brightness(survey)
            check_scan(reading.anatomy, given if number == 1 else None)
        return reading

    def begin(survey: Survey) -> Series:
        latest = read(survey, before + 1)
        if earlier is None:
            return Series.begin(latest, given, limits)
        return Series(earlier[0], read(earlier[1], 1) if before else latest, latest, limits)

    series = None
    for number, ((previous, _), (later, motion)) in enumerate(itertools.pairwise(visits), before + 1):
        with meanwhile(functools.partial(read, later, number + 1)) as read_later:
            series = series or begin(previous)
            with concerning(f"visits {number} and {number + 1}"):
                aligned = align_scans(previous.scan, later.scan, registration, motion)
            reading = read_later()
        places = apply_transform(aligned.moving_to_fixed, series.visits[-1].positions())
        if len(places) and not later.scan.contains(places).any():
            raise InputError(
                "the lesions lie outside the follow-up scan. Check the transform, or let it be registered."
            )
        progress.report("Looking for change")
        with concerning(f"visits {number} and {number + 1}"):
            anatomies = series.latest.anatomy, reading.anatomy
            check_contrasts(*anatomies, aligned.moving_to_fixed)
            check_protocols(previous.scan, later.scan, anatomies)
            check_distinct(previous.scan, later.scan, aligned.moving_to_fixed)
        with meanwhile(functools.partial(_find_regions, series.latest, reading)):
            series.add_visit(reading, aligned.moving_to_fixed)
    assert series is not None
    return Followed(series, later, aligned)


def _find_regions(*readings: Reading) -> list[object]:
    """They are kept, for naming the places of lesions and foci."""
    return [one.anatomy.regions for one in readings]

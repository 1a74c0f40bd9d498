"""Lesions of given masks, linked from visit to visit by where they lie.

Links. Lesions of successive visits are linked if they overlap by a tenth of the smaller one. The rest are
paired, nearest first, if they come within 2 mm or one voxel. Any still left are compared with lesions that
vanished earlier.

Labels. The first visit's labels are kept, no label is reused, and adding a visit changes no earlier label.

- When lesions merge, the one with the largest overlap keeps its label. The others end with volume 0.
- When a lesion splits, the piece with the largest overlap keeps the label. The others do not count as new.
- A lesion that reappears gets its old label, and is compared with its last sighting.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.longitudinal.lineage import Change, judge_change, unless_too_small
from LesionSuiteLib.longitudinal.matching import nearby, one_to_one, overlapping, surface_layer_mm3
from LesionSuiteLib.longitudinal.parameters import TrackParameters


class Sighting(NamedTuple):
    """A lesion at one visit, by its label in that visit's mask. Visits count from 0."""

    visit: int
    label: int


class Links:
    """The links between the lesions of successive visits, which all lie in one world space.

    Adding a visit never changes what was found for the earlier ones.
    """

    def __init__(self, parameters: TrackParameters) -> None:
        self.parameters = parameters
        self.visits: list[Lesions] = []
        self.identity: dict[Sighting, int] = {}
        # The strongest link comes first in each list.
        self.parents: dict[Sighting, list[Sighting]] = defaultdict(list)
        self.children: dict[Sighting, list[Sighting]] = defaultdict(list)
        self._layer_mm3: dict[Sighting, float] = {}

    def add(self, lesions: Lesions) -> None:
        """Add a visit. Its lesions are matched to the previous visit's, then to those that vanished."""
        now = len(self.visits)
        self.visits.append(lesions)
        self._layer_mm3 |= {Sighting(now, label): mm3 for label, mm3 in surface_layer_mm3(lesions).items()}
        for earlier in reversed(range(now)):
            self._link(earlier, now)
        highest = max(self.identity.values(), default=0)
        unnamed = [one for one in self.sightings(now) if one not in self.identity]
        for number, one in enumerate(unnamed, highest + 1):
            self.identity[one] = number if now else one.label

    def sightings(self, visit: int) -> list[Sighting]:
        return [Sighting(visit, label) for label in self.visits[visit].ids]

    def volume_mm3(self, sightings: Iterable[Sighting]) -> float:
        return float(sum(self.visits[visit].volume_mm3(label) for visit, label in sightings))

    def changes_at(self, visit: int) -> dict[int, Change]:
        """By identity, the change of each lesion that is seen at a visit or was at the one before."""
        now = self.sightings(visit)
        links = [(parent, one) for one in now for parent in self.parents[one]]
        changes: dict[int, Change] = {}
        for family in _families([*self.sightings(visit - 1), *now], links):
            change = self._judge_group(
                [one for one in family if one.visit < visit], [one for one in family if one.visit == visit]
            )
            changes |= dict.fromkeys((self.identity[one] for one in family), change)
        return changes

    def overall_changes(self) -> dict[int, Change]:
        """By identity, the change from the first visit to the last."""
        last = len(self.visits) - 1
        old = _reached(self.sightings(0), self.children)
        lasting = _reached(self.sightings(last), self.parents)
        links = [(parent, one) for one in lasting for parent in self.parents[one]]
        judged: dict[Sighting, Change] = {}
        for family in _families(lasting, links):
            change = self._judge_group(
                [one for one in family if one.visit == 0], [one for one in family if one.visit == last]
            )
            judged |= dict.fromkeys(family, change)
        courses = defaultdict(list)
        for one, identity in sorted(self.identity.items()):
            courses[identity].append(one)
        changes = {}
        for identity, course in courses.items():
            if course[-1] not in lasting:
                changes[identity] = self._judge_group(course[:1], [])
            elif course[0] not in old:
                changes[identity] = self._judge_group([], course[-1:])
            else:
                changes[identity] = judged[course[-1]]
        return changes

    def _link(self, earlier: int, now: int) -> None:
        lost = {one.label for one in self.sightings(earlier) if not self.children[one]}
        found = {one.label for one in self.sightings(now) if not self.parents[one]}
        if not lost or not found:
            return
        before, after = self.visits[earlier], self.visits[now]
        pairs = [(one, two) for one, two in overlapping(before, after) if one in lost and two in found]
        lost -= {one for one, _ in pairs}
        found -= {two for _, two in pairs}
        pairs += nearby(before, lost, after, found, distance_mm=self.parameters.match_distance)
        for one, two in pairs:
            self.children[Sighting(earlier, one)].append(Sighting(now, two))
            self.parents[Sighting(now, two)].append(Sighting(earlier, one))
        for one, two in one_to_one(pairs):
            self.identity[Sighting(now, two)] = self.identity[Sighting(earlier, one)]

    def _judge_group(self, before: Sequence[Sighting], after: Sequence[Sighting]) -> Change:
        layer = sum(self._layer_mm3[one] for one in (*before, *after)) / 2
        seen = [(self.visits[visit], label) for visit, label in (*before, *after)]
        change = judge_change(self.volume_mm3(before), self.volume_mm3(after), layer, self.parameters)
        return unless_too_small(change, seen, self.parameters.least_size)


def _reached(start: Iterable[Sighting], links: Mapping[Sighting, list[Sighting]]) -> set[Sighting]:
    reached = set(start)
    waiting = list(reached)
    while waiting:
        fresh = set(links.get(waiting.pop(), ())) - reached
        reached |= fresh
        waiting += fresh
    return reached


def _families(
    members: Collection[Sighting], links: Iterable[tuple[Sighting, Sighting]]
) -> list[list[Sighting]]:
    """The connected components of the graph of members and links."""
    neighbours = defaultdict(list)
    for one, two in links:
        neighbours[one].append(two)
        neighbours[two].append(one)
    families = []
    placed: set[Sighting] = set()
    for member in members:
        if member not in placed:
            families.append(sorted(_reached([member], neighbours)))
            placed.update(families[-1])
    return families

"""Work in three steps, so that its long part can leave the main thread."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from LesionSuiteLib.core.result import Result
from LesionSuiteLib.scene.lesions import write_lesions
from LesionSuiteLib.scene.nodes import Node, all_or_nothing
from LesionSuiteLib.scene.tables import write_table

_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True)
class Job(Generic[_Outcome]):
    """Whoever makes a job has read the scene already.

    `compute` touches neither MRML nor Qt. `finish` gets its value and writes to the scene.
    The job is void once one of `nodes` is deleted. Its new nodes go into any `folder` that it names.
    """

    compute: Callable[[], Any]
    finish: Callable[[Any], _Outcome]
    nodes: Sequence[Node | None] = ()
    folder: str = ""

    def run(self) -> _Outcome:
        """Do it all now, on this thread."""
        return self.conclude(self.compute())

    def conclude(self, computed: Any) -> _Outcome:
        with all_or_nothing(self.folder):
            return self.finish(computed)


@dataclass(frozen=True)
class Output:
    """A result and its nodes. `others` holds a tool's further nodes, by role."""

    result: Result
    segmentation: Node | None
    table: Node
    others: Mapping[str, Node] = field(default_factory=dict)


def publish(result: Result, name: str, image: Node | None = None) -> Output:
    """Add a result's lesions and table to the scene, under the image's parent transform."""
    segmentation = None if result.lesions is None else write_lesions(result.lesions, name, image=image)
    return Output(result, segmentation, write_table(result.rows, f"{name} table"))

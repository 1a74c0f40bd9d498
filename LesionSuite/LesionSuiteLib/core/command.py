"""A command, declared once for the command line, the demo and cohort tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.core.selector import split_selector

if TYPE_CHECKING:
    from LesionSuiteLib.core.result import Result


@dataclass(frozen=True)
class Input:
    """A file or folder that a command reads; with `text`, a word such as a segment's name."""

    name: str
    help: str
    required: bool = True
    many: bool = False
    positional: bool = False
    text: bool = False

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


SEGMENT = Input("segment", "Name of the segment to take from a .seg.nrrd.", required=False, text=True)
BRAIN_MASK = Input("brain_mask", "Brain mask to use instead of the automatic one.", required=False)


@dataclass(frozen=True, kw_only=True)
class Command:
    """`run(parameters, **inputs)` reads the inputs and returns a `Result`, writing nothing.

    An input arrives as a `Path` (a string with `text`), a list of them with `many`, or None if
    left out. `examples` maps a result's name to the command's words in the demo, where
    `{phantom}` is the simulated patient's folder and `{results}` holds the earlier examples.
    `check` takes the arguments of `run` and, reading no file, refuses those that cannot work together.
    """

    inputs: tuple[Input, ...]
    run: Callable[..., "Result"]
    parameters: type[Parameters] = Parameters
    check: Callable[..., None] | None = None
    examples: Mapping[str, str] = field(default_factory=dict)

    def paths(self, inputs: Mapping[str, Any]) -> list[Path]:
        """Every file and folder among the given inputs, without any selector."""
        given = [inputs.get(one.name) for one in self.inputs if not one.text]
        paths = [path for value in given if value for path in (value if isinstance(value, list) else [value])]
        return [split_selector(path)[0] for path in paths]


LESION_FORMS = "a mask, a .seg.nrrd, closed curves or a result folder"
OPTIONAL_IMAGE = Input("image", "The scan, for the report's pictures; closed curves need it.", required=False)

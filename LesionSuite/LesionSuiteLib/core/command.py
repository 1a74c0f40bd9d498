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
    """A file or folder that a command reads; with `text`, a word such as a segment's name.

    A `switch` is a word too, which its flag alone sets to "yes".
    """

    name: str
    help: str
    required: bool = True
    many: bool = False
    positional: bool = False
    text: bool = False
    switch: bool = False

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


SEGMENT = Input(
    "segment", "Name of the segment to take from a .seg.nrrd or DICOM SEG.", required=False, text=True
)
BRAIN_MASK = Input("brain_mask", "Brain mask to use instead of the automatic one.", required=False)
LESION_MODEL = Input(
    "lesion_model", "A model from 'learn', to find lesions in place of the shipped one.", required=False
)
DICOM_OUT = Input(
    "dicom_out",
    "Also write the lesions and their volumes as DICOM objects, for a scan that is DICOM.",
    required=False,
    text=True,
    switch=True,
)
JIM_OUT = Input(
    "jim_out", "Also write the lesions as a Jim ROI file.", required=False, text=True, switch=True
)
OUTPUT_SWITCHES = (DICOM_OUT, JIM_OUT)
# The inputs that can be the scan on which a command's lesions lie. The first that is given counts.
_SCAN_INPUTS = ("followup", "image", "phase", "qsm", "flair")
_OTHER_SCANS = ("baseline", "t1", "magnitude", "csf_image")
_DRAWN_INPUTS = ("lesions", "reference", "other", "brain_mask", "seeds", "corrections", "marks")


@dataclass(frozen=True)
class VisitFiles:
    """One visit's scans and what was drawn on them, by input. `name` is what the user calls the visit."""

    inputs: Mapping[str, list[Path]]
    name: str = ""

    @property
    def scans(self) -> list[Path]:
        return [path for name in (*_SCAN_INPUTS, *_OTHER_SCANS) for path in self.inputs.get(name, ())]

    @property
    def drawn(self) -> list[Path]:
        return [path for name in _DRAWN_INPUTS for path in self.inputs.get(name, ())]

    @property
    def paths(self) -> list[Path]:
        return [*self.scans, *self.drawn]


def visit_files(inputs: Mapping[str, Any]) -> list[VisitFiles]:
    """A command's inputs by visit, earliest first. With `visit`, a repeated input has one for each."""
    given = {name: value if isinstance(value, list) else [value] for name, value in inputs.items() if value}
    given.pop("previous", None)
    if "followup" in inputs:
        earlier = {name: given.pop(name, []) for name in ("baseline", "lesions")}
        return [VisitFiles(earlier), VisitFiles(given)]
    if "visit" not in inputs:
        return [VisitFiles(given)]
    # A lone T1 is the last visit's.
    gap = len(given.get("image", ())) - 1 if len(given.get("t1", ())) == 1 else 0
    first = dict.fromkeys(given, 0) | {"t1": gap}
    return [
        VisitFiles(
            {name: paths[n - first[name] :][:1] * (n >= first[name]) for name, paths in given.items()},
            *given.get("visit", [])[n : n + 1],
        )
        for n in range(max(map(len, given.values())))
    ]


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a command line, or a row of a cohort table, may give.

    An input arrives as a `Path` (a string with `text`), a list of them with `many`, or None if left out.
    `check(parameters, **inputs)` reads no file, and refuses those that cannot work together.
    """

    inputs: tuple[Input, ...]
    parameters: type[Parameters] = Parameters
    check: Callable[..., None] | None = None

    def paths(self, inputs: Mapping[str, Any]) -> list[Path]:
        """Every file and folder among the given inputs, without any selector."""
        given = [inputs.get(one.name) for one in self.inputs if not one.text]
        paths = [path for value in given if value for path in (value if isinstance(value, list) else [value])]
        return [split_selector(path)[0] for path in paths]


@dataclass(frozen=True, kw_only=True)
class Command(Options):
    """`run(parameters, **inputs)` reads the inputs and returns a `Result`, writing nothing.

    `examples` maps a result's name to the command's words in the demo, where
    `{phantom}` is the simulated patient's folder and `{results}` holds the earlier examples.
    A command that takes a scan and `writes_lesions` also takes `OUTPUT_SWITCHES`, which `run` does not get.
    Unless it `draws`, the lesions that it is given come out as they went in.
    """

    run: Callable[..., "Result"]
    examples: Mapping[str, str] = field(default_factory=dict)
    writes_lesions: bool = True
    draws: bool = True

    def __post_init__(self) -> None:
        own = tuple(one for one in self.inputs if one not in OUTPUT_SWITCHES)
        is_offered = self.writes_lesions and any(one.name in _SCAN_INPUTS for one in own)
        # A copy keeps the options as they are.
        if is_offered != (own != self.inputs):
            object.__setattr__(self, "inputs", (*own, *OUTPUT_SWITCHES) if is_offered else own)

    def scan(self, inputs: Mapping[str, Any]) -> Path | None:
        """The scan on which the lesions lie: of several visits the last, of several images the first."""
        given = next(filter(None, map(inputs.get, _SCAN_INPUTS)), None)
        if isinstance(given, list):
            given = given[-1 if any(one.name == "visit" for one in self.inputs) else 0]
        return given


LESION_FORMS = "a mask, a .seg.nrrd, a DICOM SEG, closed curves, Jim's ROIs or a result folder"
OPTIONAL_IMAGE = Input(
    "image", "The scan, for the report's pictures; closed curves and ROIs need it.", required=False
)

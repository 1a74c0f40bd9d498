"""A parameter is declared once; flags, widgets, scene state and summaries follow from it."""

import dataclasses
import functools
import math
import numbers
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from LesionSuiteLib.core.errors import InputError

METHODS = ("default", "paper")
_Self = TypeVar("_Self", bound="Parameters")
_KIND_NAMES = {bool: "yes or no", int: "a whole number", float: "a number", str: "text"}


class Assumed(float):
    """A default that yields to an input's header. The same number does not, once the user has stated it."""


def parameter(
    default: Any,
    help: str,
    *,
    unit: str = "",
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
) -> Any:
    """Declare a field of a `Parameters` class. A field typed `X | None` takes None for "automatic"."""
    facts = {"help": help, "unit": unit, "low": low, "high": high, "choices": choices}
    return dataclasses.field(default=default, metadata=facts)


def method_parameter(help: str) -> Any:
    """The field that chooses between a tool's default and the published method."""
    return parameter("default", help, choices=METHODS)


def check_method(method: str) -> None:
    """Raise `InputError` unless the method is "default" or "paper"."""
    if method not in METHODS:
        raise InputError(f"the method must be default or paper, not {method!r}.")


def split_labels_parameter() -> Any:
    return parameter(False, "Ignore labels and segments, and count each connected part as a lesion.")


def standard_space_parameter() -> Any:
    return parameter(False, "Also write the lesions on the ICBM152 template's grid, with the transform.")


def divide_parameter() -> Any:
    return parameter(False, "Divide confluent lesions among their centres, as the paper's method does.")


def slice_axis_parameter() -> Any:
    """The field by which a user overrules the slice direction that the geometry suggests."""
    return parameter(
        "auto",
        "Plane of the slices; auto is the acquired plane of thick slices, otherwise axial.",
        choices=("auto", "axial", "coronal", "sagittal"),
    )


@dataclasses.dataclass(frozen=True)
class Spec:
    """Everything that is known about one parameter."""

    name: str
    kind: type
    optional: bool
    default: Any
    help: str
    unit: str
    low: float | None
    high: float | None
    choices: tuple[str, ...]

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def validate(self, value: Any) -> Any:
        """The value as a plain Python one of this parameter's type, or an `InputError`."""
        if value is None and self.optional:
            return None
        if isinstance(value, Assumed) and isinstance(self.default, Assumed):
            return self.default
        accepted = {int: numbers.Integral, float: numbers.Real}.get(self.kind, self.kind)
        if not isinstance(value, accepted) or isinstance(value, bool) != (self.kind is bool):
            raise InputError(f"{self.flag} must be {_KIND_NAMES[self.kind]}, not {value!r}.")
        if self.choices and value not in self.choices:
            raise InputError(f"{self.flag} must be one of {', '.join(self.choices)}, not {value!r}.")
        plain = self.kind(value)
        if self.kind in (int, float):
            low = -math.inf if self.low is None else self.low
            high = math.inf if self.high is None else self.high
            if not low <= plain <= high:
                limits = f"{low:.10g} and {high:.10g} {self.unit}".rstrip()
                raise InputError(f"{self.flag} must lie between {limits}, not {plain}.")
        return plain


@functools.cache
def _specs(cls: type) -> tuple[Spec, ...]:
    hints = typing.get_type_hints(cls)
    found = []
    for field in dataclasses.fields(cls):
        kinds = typing.get_args(hints[field.name]) or (hints[field.name],)
        found.append(Spec(field.name, kinds[0], type(None) in kinds, field.default, **field.metadata))
    return tuple(found)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters:
    """Base of each tool's frozen dataclass. An instance always holds valid values."""

    def __post_init__(self) -> None:
        for spec in self.specs():
            object.__setattr__(self, spec.name, spec.validate(getattr(self, spec.name)))

    @classmethod
    def specs(cls) -> tuple[Spec, ...]:
        return _specs(typing.cast(type, cls))

    @classmethod
    def from_dict(cls: type[_Self], values: Mapping[str, Any]) -> _Self:
        """Make parameters from a mapping, such as the `parameters` of a `summary.json`.

        Parameters
        ----------
        values : mapping of str to object
            Values by field name. Unknown names are ignored, and missing fields keep their defaults.

        Returns
        -------
        Parameters
            An instance of this class.

        Raises
        ------
        InputError
            If a value has the wrong type or is not among those allowed.
        """
        return cls(**{spec.name: values[spec.name] for spec in cls.specs() if spec.name in values})

    def to_dict(self) -> dict[str, Any]:
        """The values by field name, as plain Python types that `from_dict` takes back."""
        values = dataclasses.asdict(self).items()
        return {name: float(value) if isinstance(value, Assumed) else value for name, value in values}

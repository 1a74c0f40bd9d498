"""Type checks on the arguments of public functions."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar, get_args

import numpy as np

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

# Keyed by class name: importing the classes here would be circular.
_HOW_TO_MAKE = {
    "Volume": "Make one with Volume(array, index_to_world), image.like(array) or read_image(path).",
    "Lesions": "Make them with Lesions.from_mask(volume) or read_lesions(path).",
    "Points": "Make them with Points(positions) or read_points(path).",
}


def check_type(value: object, annotation: Any, where: str) -> None:
    """Raise TypeError unless `value` has the `Volume`, `Lesions` or `Points` that `annotation` asks for."""
    wanted = _wanted(annotation)
    if not wanted or (value is None and type(None) in get_args(annotation)):
        return
    items: Any = [value]
    if _holds_many(annotation) and not isinstance(value, np.ndarray):
        # Iterators are not checked, since that would consume them.
        items = (
            value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else ()
        )
    for item in items:
        if not isinstance(item, wanted):
            name = wanted[0].__name__
            given = "a plain array" if isinstance(item, np.ndarray) else type(item).__name__
            raise TypeError(f"{where} takes {name}, not {given}. {_HOW_TO_MAKE[name]}")


def checked(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Apply `check_type` to each argument. A plain array has no voxel size, and would fail far from here."""
    parameters = inspect.signature(function).parameters

    @functools.wraps(function)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Returned:
        for name, value in (*zip(parameters, args, strict=False), *kwargs.items()):
            if name in parameters:
                check_type(value, parameters[name].annotation, f"{function.__name__}(): '{name}'")
        return function(*args, **kwargs)

    return call


@functools.cache
def _wanted(annotation: Any) -> tuple[type, ...]:
    if getattr(annotation, "__name__", "") in _HOW_TO_MAKE:
        return (annotation,)
    return tuple(
        kind for inner in get_args(annotation) if not isinstance(inner, list) for kind in _wanted(inner)
    )


def _holds_many(annotation: Any) -> bool:
    return hasattr(annotation, "__origin__") or any(map(_holds_many, get_args(annotation)))

import importlib
import inspect

import numpy as np
import pytest

from LesionSuiteLib.api import Lesions, Points, Volume
from LesionSuiteLib.tools import MODULES
from RimDetectLib.api import Scans
from support import contract


def test_released_functions_and_classes_take_the_same_calls():
    now = contract.python_names()
    for name, then in contract.released("python"):
        assert name in now
        assert contract.broken_calls(then["signature"] or [], now[name]["signature"] or []) == [], name
        for member, signature in then["members"].items():
            assert member in now[name]["members"], name
            assert contract.broken_calls(signature or [], now[name]["members"][member] or []) == [], member


def test_released_flags_are_still_taken_and_no_new_one_is_required():
    now = contract.flags()
    for words, then in contract.released("flags"):
        for flag, rule in then.items():
            assert set(rule["choices"]) <= set(now[words][flag]["choices"]), (words, flag)
        required = [flag for flag, rule in now[words].items() if rule["required"]]
        assert [flag for flag in required if not then.get(flag, {}).get("required")] == [], words


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda image, size=1, more=2, *, mask=None, other=None: None, []),
        (lambda image, size=1, mask=None: None, []),
        (lambda scan, size=1, *, mask=None: None, ["scan", "image"]),
        (lambda image, size, *, mask=None: None, ["size"]),
        (lambda image, *, size=1, mask=None: None, ["size"]),
        (lambda image, more=2, size=1, *, mask=None: None, ["size"]),
        (lambda image, size=1: None, ["mask"]),
    ],
)
def test_what_counts_as_a_break(changed, broken):
    then = contract.signature(lambda image, size=1, *, mask=None: None)
    assert contract.broken_calls(then, contract.signature(changed)) == broken


def volume_arguments():
    for module in MODULES:
        api = importlib.import_module(f"{module}Lib.api")
        for function in [
            *filter(inspect.isfunction, vars(api).values()),
            *[Lesions, Scans] * (module == "RimDetect"),
        ]:
            for one in inspect.signature(function).parameters.values():
                if "core.volume.Volume" in str(one.annotation):
                    yield pytest.param(function, one.name, id=f"{function.__name__}-{one.name}")


@pytest.mark.parametrize(("function", "name"), list(volume_arguments()))
def test_a_plain_array_in_place_of_a_volume_is_named(function, name):
    volume = Volume(np.ones((4, 4, 4), np.uint8), np.eye(4))
    fitting = {"Lesions": Lesions(volume), "Volume": volume, "Points": Points(np.zeros((1, 3)))}
    arguments = {
        one.name: next((value for kind, value in fitting.items() if kind in str(one.annotation)), None)
        for one in inspect.signature(function).parameters.values()
        if one.default is one.empty
    }
    with pytest.raises(TypeError, match=f"'{name}' takes .*, not a plain array. Make"):
        function(**arguments | {name: volume.data})

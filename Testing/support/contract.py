"""What a release promises to programs: names, signatures, flags, result files, keys and columns.

`python -m support.contract DEMO_FOLDER` prints this checkout's, to be kept when it is released.
"""

import dataclasses
import importlib
import inspect
import json
import re
import sys
from pathlib import Path

from LesionSuiteLib.cli.arguments import Parser
from LesionSuiteLib.cli.batch_arguments import _own_parser
from LesionSuiteLib.tools import COMMANDS, MODULES, load_command
from support.data import RELEASES, REPOSITORY

LOGIC_METHODS = {
    "LesionSuite": ("follow", "segment", "measure", "fill", "compare", "track"),
    "MACCPropagate": ("recontour", "propagate"),
    "ClusterizeSeg": ("segment",),
    "SeedParzen": ("outline",),
    "RimDetect": ("detect", "rate"),
}
DOCS = REPOSITORY / "docs" / "python.md"


def signature(function):
    """Each parameter's name, kind and whether it has a default."""
    listed = inspect.signature(function).parameters.values()
    return [[one.name, one.kind.name, one.default is not one.empty] for one in listed]


def members(kind):
    """A class's own attributes, with a signature for each method."""
    fields = [one.name for one in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    found = dict.fromkeys(fields)
    for name in (name for name in dir(kind) if not name.startswith("_")):
        value = getattr(kind, name)
        found[name] = signature(value) if inspect.isfunction(value) or inspect.ismethod(value) else None
    return found


def python_names():
    """Each public function's signature, and each public class's members."""
    found = {}
    for module in MODULES:
        api = importlib.import_module(f"{module}Lib.api")
        for name in api.__all__:
            value = getattr(api, name)
            callable_ = not (inspect.isclass(value) and issubclass(value, BaseException))
            found[f"{module}Lib.api.{name}"] = {
                "signature": signature(value) if callable_ else None,
                "members": members(value) if inspect.isclass(value) and callable_ else {},
            }
    return found


def logic_methods():
    """Needs Slicer, or the test host."""
    return {
        f"{module}Logic.{name}": signature(getattr(getattr(sys.modules[module], f"{module}Logic"), name))
        for module, names in LOGIC_METHODS.items()
        for name in names
    }


def flags():
    """For each command, each flag or positional argument with its choices and whether it is required."""
    parsers = {"batch": _own_parser("COMMAND")}
    for words in COMMANDS:
        parsers[words] = Parser(words, "")
        parsers[words].add_command(load_command(words))
        parsers[words].add_output()
    return {
        words: {
            name: {"required": action.required, "choices": list(action.choices or ())}
            for action in parser._actions
            for name in action.option_strings or [action.dest]
        }
        for words, parser in parsers.items()
    }


def results(demo):
    """For each of the demo's results: its files, its summary's keys, and each table's columns."""
    found = {}
    for summary in sorted(Path(demo).glob("*/summary.json")):
        content = json.loads(summary.read_text(encoding="utf-8"))
        tables = {path.name: path.read_text(encoding="utf-8-sig") for path in summary.parent.glob("*.csv")}
        found[summary.parent.name] = {
            "files": content["files"],
            "keys": list(content),
            "parameters": list(content["parameters"]),
            "columns": {name: text.splitlines()[0].split(",") for name, text in sorted(tables.items())},
        }
    return found


def released(part):
    """Each name, and what a release promised of it, in one of the parts that `main` prints."""
    texts = [(folder / "contract.jsonl").read_text(encoding="utf-8") for folder in RELEASES]
    lines = [json.loads(line) for text in texts for line in text.splitlines()]
    return [(key, value) for name, key, value in lines if name == part]


def broken_calls(then, now):
    """The parameters through which a call that fitted the signature `then` no longer fits."""
    kept = {name: (place, kind, optional) for place, (name, kind, optional) in enumerate(now)}
    broken = [name for name, kind, optional in now if not optional and not kind.startswith("VAR")]
    for place, (name, kind, optional) in enumerate(then):
        if not optional and name in broken:
            broken.remove(name)
        if name not in kept or (kind != "KEYWORD_ONLY" and kept[name][:2] != (place, kind)):
            broken.append(name)
    return broken


def main(demo):
    from host.session import start

    start()
    names, quoted = python_names(), re.findall("`(.*?)`", DOCS.read_text(encoding="utf-8"))
    documented = set(re.findall(r"\w+", " ".join(quoted)))
    for one in names.values():
        one["members"] = {key: value for key, value in one["members"].items() if key in documented}
    promised = {"python": names, "logic": logic_methods(), "flags": flags(), "results": results(demo)}
    lines = [
        json.dumps([part, key, value]) for part, items in promised.items() for key, value in items.items()
    ]
    print("\n".join(lines))


if __name__ == "__main__":
    main(sys.argv[1])

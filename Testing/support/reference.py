"""The reference pages, written from the declarations of commands, columns and findings: `./run reference`."""

import importlib
import re

from LesionSuiteLib.core.finding import DECLARED
from LesionSuiteLib.learn.command import HELP, LEARN
from LesionSuiteLib.report.dictionary import column_groups
from LesionSuiteLib.tools import COMMANDS, MODULES, load_command
from support.data import REPOSITORY

PAGE = REPOSITORY / "docs" / "commands.md"
OPENING = """\
# Command line

<!-- Written by `./run reference`. -->

`lesionsuite COMMAND ... -o DIR` writes a [result folder](formats.md#the-result-folder). The exit code is 0 on
success, 2 for bad input and 1 for anything else. Every command takes:

- `-o DIR`, `--output DIR`: Folder for the result. It must be new or empty.
- `--overwrite`: Replace a result that is there. Files that you added to it are kept.
- `-q`, `--quiet`: Show no progress. Progress and warnings go to standard error.
- `-h`, `--help`: List the command's options.

Below, brackets give the default, then the allowed values. A switch such as `--halfway` has an opposite,
`--no-halfway`. An option followed by `...` can be repeated.

`lesionsuite demo -o DIR` simulates a patient in `DIR/phantom` and runs every command on it.
`lesionsuite batch` runs any command over a [cohort](batch.md).
"""


def input_name(one):
    return (one.name.upper() if one.positional else one.flag) + (" ..." if one.many else "")


def usage(name, command):
    """The command with its required inputs."""
    words = [
        input_name(one) if one.positional else f"{one.flag} {'NAME' if one.text else 'PATH'}"
        for one in command.inputs
        if one.required
    ]
    return " ".join([f"lesionsuite {name}", *words, "-o DIR"])


def default_and_range(spec):
    if isinstance(spec.default, bool):
        return "on" if spec.default else "off"
    default = "automatic" if spec.default is None else spec.default
    default = f"{default:.10g}" if isinstance(default, float) else default
    if spec.low is not None and spec.high is not None:
        return f"{default}; {spec.low:.10g} to {spec.high:.10g} {spec.unit}".strip()
    others = ", ".join(one for one in spec.choices if one != default)
    return f"{default}; {others}" if others else str(default)


def options(command):
    """The name and the description of each input and parameter."""
    for one in command.inputs:
        yield f"`{input_name(one)}`", f": {one.help}"
    for spec in command.parameters.specs():
        yield f"`{spec.flag}`", f" ({default_and_range(spec)}): {spec.help}"


def page():
    """An option that several commands declare alike is described under the first, and named in the others."""
    lines, described_in = [OPENING], {}
    commands = {name: (entry.help, load_command(name)) for name, entry in COMMANDS.items()}
    for name, (purpose, command) in (commands | {"learn": (HELP, LEARN)}).items():
        own, shared = [], {}
        for option in options(command):
            first = described_in.setdefault(option, name)
            if first == name:
                own.append("- " + "".join(option))
            else:
                shared.setdefault(first, []).append(option[0])
        lines += [f"## {name}\n", f"{purpose}\n", f"`{usage(name, command)}`\n", *own]
        lines += [
            f"- As in [{first}](#{first.replace(' ', '-')}): {', '.join(names)}."
            for first, names in shared.items()
        ]
        lines.append("")
    return "\n".join(lines)


def columns_page():
    lines = [
        "# Columns and totals\n\n<!-- Written by `./run reference`. -->\n",
        "These names head the tables' columns, and are keys of `summary.json`. An empty cell, or"
        " `null`, is unknown.\n",
    ]
    for title, columns in column_groups().items():
        lines += [f"## {title}\n", "| name | unit | meaning |", "|---|---|---|"]
        lines += [*(f"| `{one.name}` | {one.unit} | {one.meaning} |" for one in columns), ""]
    return "\n".join(lines)


def all_findings():
    for module in MODULES:
        for path in (REPOSITORY / module / f"{module}Lib").rglob("findings.py"):
            importlib.import_module(".".join(path.relative_to(REPOSITORY / module).with_suffix("").parts))
    return sorted(DECLARED.values(), key=lambda one: one.code)


def findings_page():
    lines = [
        "# Findings\n\n<!-- Written by `./run reference`. -->\n",
        "Every warning has one of these codes. Its severity decides the result's [quality](quality.md).\n",
    ]
    for severity in ("unusable", "check", "note"):
        lines.append(f"## {severity}\n")
        for one in all_findings():
            text = re.sub(r"{[^}]*}", "…", re.sub(r"{\w+:[^}|]*\|([^}]*)}", r"… \1", one.text))
            lines += [f"- `{one.code}`: {text}"] * (one.severity == severity)
        lines.append("")
    return "\n".join(lines)


PAGES = {PAGE: page, PAGE.with_name("columns.md"): columns_page, PAGE.with_name("findings.md"): findings_page}

if __name__ == "__main__":
    for path, write in PAGES.items():
        path.write_text(write(), encoding="utf-8")

"""docs/commands.md, written from the commands' declarations: `./run reference`."""

from LesionSuiteLib.learn.command import HELP, LEARN
from LesionSuiteLib.tools import COMMANDS, load_command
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


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

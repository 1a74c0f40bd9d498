"""docs/commands.md, written from the commands' declarations: `./run reference`."""

from LesionSuiteLib.tools import COMMANDS, load_command
from support.data import REPOSITORY

PAGE = REPOSITORY / "docs" / "commands.md"
OPENING = """\
# Command line

<!-- Written by `./run reference` from the declarations in the code. -->

`lesionsuite COMMAND ... -o DIR` writes a [result folder](formats.md#the-result-folder). The same
words work [inside Slicer](install.md#commands-inside-slicer).

| option of every command | |
| --- | --- |
| `-o DIR`, `--output DIR` | Folder for the result. It must be new or empty. |
| `--overwrite` | Replace a result that is there. Files that you added to it are kept. |
| `-q`, `--quiet` | Show no progress. Progress and warnings go to standard error. |
| `-h`, `--help` | List the command's options. |

The exit code is 0 on success, 2 for bad input and 1 for anything else. A switch such as `--halfway`
has an opposite, `--no-halfway`.

`lesionsuite demo -o DIR` simulates a patient in `DIR/phantom` and runs every command on it.
`lesionsuite batch` runs any command below over a table: see [Cohorts](batch.md).
"""


def usage(name, command):
    words = [f"lesionsuite {name}"]
    for one in command.inputs:
        word = one.name.upper() if one.positional else f"{one.flag} {'NAME' if one.text else 'PATH'}"
        word = one.flag if one.switch else word
        word += " ..." if one.many else ""
        words.append(word if one.required else f"[{word}]")
    return " ".join([*words, "-o DIR"])


def row(*cells):
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def parameter_row(spec):
    values = ", ".join(spec.choices)
    if spec.low is not None and spec.high is not None:
        values = f"{spec.low:.10g} to {spec.high:.10g} {spec.unit}".strip()
    default = (
        "automatic"
        if spec.default is None
        else f"{spec.default:.10g}"
        if spec.kind is float
        else spec.default
    )
    default = ("on" if default else "off") if isinstance(default, bool) else str(default)
    return row(f"`{spec.flag}`", default, values, spec.help)


def page():
    lines = [OPENING]
    for name, entry in COMMANDS.items():
        command = load_command(name)
        lines += [f"## {name}\n", entry.help + "\n", f"```text\n{usage(name, command)}\n```\n"]
        lines += [row("option", "default", "values", ""), row(*["---"] * 4)]
        for one in command.inputs:
            shown = one.name.upper() if one.positional else one.flag
            lines.append(row(f"`{shown}`", "required" if one.required else "", "", one.help))
        lines += [*map(parameter_row, command.parameters.specs()), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

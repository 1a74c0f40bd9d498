"""The docs' code blocks, so that tests can run them."""

import re
import shlex

from LesionSuiteLib.cli.main import main
from support.data import REPOSITORY

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").rglob("*.md"))]


def blocks(page):
    """(language, code, the paragraph before it) of each fenced block."""
    text = page.read_text(encoding="utf-8")
    for found in re.finditer(r"(?ms)^( *)```(\w+)\n(.*?)^ *```", text):
        code = re.sub(rf"(?m)^{found[1]}", "", found[3])
        yield found[2], code, text[: found.start()].rstrip().rsplit("\n\n", 1)[-1]


def commands(code):
    lines = [shlex.split(line, comments=True) for line in code.replace("\\\n", " ").splitlines()]
    # The demo has a test of its own.
    return [words[1:] for words in lines if words[:1] == ["lesionsuite"] and words[1] != "demo"]


def needs_slicer(language, code):
    return language == "python" and "slicer" in code


def has_examples(page, *, in_slicer):
    if in_slicer:
        return any(needs_slicer(language, code) for language, code, _ in blocks(page))
    return any(
        (language == "bash" and commands(code)) or (language == "python" and not needs_slicer(language, code))
        for language, code, _ in blocks(page)
    )


def run_page(page, folder, phantom, *, in_slicer):
    """Run a page's examples in order. `folder` must be the current one; it gets the demo's patient."""
    (folder / "demo-output").mkdir()
    (folder / "demo-output" / "phantom").symlink_to(phantom)
    names = {}
    for language, code, before in blocks(page):
        if language == "python" and needs_slicer(language, code) == in_slicer:
            exec(code, names)
        elif language == "csv" and (named := re.findall(r"`([\w-]+\.csv)`", before)):
            (folder / named[-1]).write_text(code, encoding="utf-8")
        elif language == "bash" and not in_slicer:
            for words in commands(code):
                assert main(words) == 0, f"{page.name}: lesionsuite {shlex.join(words)}"

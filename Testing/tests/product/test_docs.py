import importlib
import re

import pytest

from LesionSuiteLib.tools import MODULES
from support import docs, reference
from support.data import REPOSITORY


def page_id(page):
    return page.relative_to(REPOSITORY).as_posix()


@pytest.mark.parametrize(
    "page", [one for one in docs.PAGES if docs.has_examples(one, in_slicer=False)], ids=page_id
)
def test_a_pages_examples_run(page, tmp_path, monkeypatch, phantom_files):
    monkeypatch.chdir(tmp_path)
    docs.run_page(page, tmp_path, phantom_files, in_slicer=False)


@pytest.mark.parametrize("page", reference.PAGES, ids=page_id)
def test_the_reference_is_up_to_date(page):
    assert page.read_text(encoding="utf-8") == reference.PAGES[page](), "run ./run reference"


@pytest.mark.parametrize("page", docs.PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings], (
                anchor
            )


@pytest.mark.parametrize("module", MODULES)
def test_every_public_name_is_in_the_python_reference(module):
    text = (REPOSITORY / "docs" / "python.md").read_text(encoding="utf-8")
    section = text.split(f"## {module}Lib.api\n")[1].split("\n## ")[0]
    names = importlib.import_module(f"{module}Lib.api").__all__
    assert [name for name in names if not re.search(rf"`{name}[`(]", section)] == []


def test_troubleshooting_quotes_real_messages():
    sources = [path for name in MODULES for path in (REPOSITORY / name).rglob("*.py")]
    code = re.sub(r'"\s*\n\s*f?"', "", "".join(path.read_text(encoding="utf-8") for path in sources))
    text = (REPOSITORY / "docs" / "troubleshooting.md").read_text(encoding="utf-8")
    quoted = [part.strip() for row in re.findall(r"(?m)^- `([^`]+)`", text) for part in row.split("…")]
    assert len(quoted) > 20
    assert [part for part in quoted if part not in code] == []

import pytest

from support import docs

pytestmark = pytest.mark.application


@pytest.mark.parametrize(
    "page", [one for one in docs.PAGES if docs.has_examples(one, in_slicer=True)], ids=lambda page: page.name
)
def test_a_pages_scripts_run_on_the_scene(app, page, tmp_path, monkeypatch, phantom_files):
    monkeypatch.chdir(tmp_path)
    docs.run_page(page, tmp_path, phantom_files, in_slicer=True)

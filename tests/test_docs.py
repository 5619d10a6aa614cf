import re
import shlex
from pathlib import Path

import pytest

import epidence

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("results/*.md"))]


def blocks(language, pages):
    return [block for page in pages for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]


@pytest.mark.parametrize(
    "line", [line for block in blocks("sh", PAGES) for line in block.splitlines() if line.startswith("epidence ")]
)
def test_commands_run(command, line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command(*shlex.split(line)[1:])[0] == 0


def test_the_python_and_the_model_file_run(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks("python", [ROOT / "docs" / "interface.md"])[0], names := {})
    assert {variable.name for variable in names["model"].free_RVs} == {"beta", "gamma", "dispersion_active"}
    assert epidence.r0(write("m.toml", blocks("toml", [ROOT / "docs" / "models.md"])[0]))["R0"] == pytest.approx(3.4)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or re.search(rf"(?im)^#+ {anchor.replace('-', ' ')}\??$", path.read_text())

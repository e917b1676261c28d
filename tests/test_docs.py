"""The manual's examples run, its printed output is real, and its links lead somewhere."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import mcsim
from mcsim.cli.app import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("results/**/*.md"))]
NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(?:e[-+]\d+)?")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def shows(real, shown):
    """The same words, and numbers as close as another processor's run of an adaptive method would be."""
    if NUMBER.sub("#", real).split() != NUMBER.sub("#", shown).split():
        return False
    numbers = ([float(n.replace(",", "")) for n in NUMBER.findall(line)] for line in (real, shown))
    return next(numbers) == pytest.approx(next(numbers), rel=0.1)


def run_session(text, capsys):
    for command, *shown in (part.splitlines() for part in re.split(r"(?m)^\$ mcsim ", text)[1:]):
        capsys.readouterr()
        with pytest.raises(SystemExit) as leaving:
            main(shlex.split(command))
        printed = "".join(capsys.readouterr()).splitlines()
        assert leaving.value.code == 2 * any(line.startswith("Error") for line in shown), printed
        for line in shown:
            assert line.strip() == "..." or any(shows(real, line) for real in printed), (line, printed)


@each_page
@pytest.mark.filterwarnings("ignore::mcsim.StudyWarning")
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for language, text in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8")):
        named = re.match(r"# (\w+\.(?:py|toml))\n", text)
        if named:
            (tmp_path / named[1]).write_text(text, encoding="utf-8")
        if language == "python":
            exec(compile(text, page.name, "exec"), {"__name__": "example"})
        elif language == "console":
            run_session(text, capsys)
        elif language == "toml" and "title" in (study := tomllib.loads(text)):
            result = (mcsim.calibrate if "calibrate" in study else mcsim.run)(study)
            assert "No result" not in result.attrs["warnings"]
            assert "status" not in result or (result.status != "not_converged").all()


@each_page
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_ci_runs_the_test_command_of_the_readme():
    (command,) = re.findall(r"(?m)^python3 .*pytest.*$", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert command in (ROOT / ".ci/run").read_text()

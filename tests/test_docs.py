"""The manual's examples and the example programs all run."""

import doctest
import importlib
import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from simselect.cli.lesson import FOLDER as LESSONS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run(page, command):
    """Python blocks run in order. In a console block, each `$` line runs, and must print the lines below it."""
    shutil.copytree(ROOT / "examples", "examples")
    for number, text in enumerate(blocks(page, "toml")):
        Path(re.match(r"# (\S+\.toml)|", text)[1] or f"{number}.toml").write_text(text)
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    for session in blocks(page, "console"):
        for line, *shown in (part.splitlines() for part in session.split("$ simselect ")[1:]):
            done = command(*shlex.split(line, comments=True))
            assert done.returncode == 0, done.stderr
            assert [text for text in shown if text not in done.stdout] == []


def anchors(page):
    """The anchors that GitHub and the site give a page's headings."""
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([^)]+))?\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield f"{path}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_and_their_anchors_resolve(page):
    assert list(broken_links(page)) == []


def test_a_missing_page_or_anchor_is_a_broken_link(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `top`\n[a](#the-top) [b](page.md#the-end) [c](other.md)")
    assert list(broken_links(page)) == ["page.md#the-end", "other.md#"]


REFERENCE = runpy.run_path(str(ROOT / "docs/make_reference.py"))
EXPORTS = {
    f"{package}.{name}": thing
    for package in REFERENCE["PACKAGES"]
    for name, thing in REFERENCE["exports"](package).items()
    if name not in REFERENCE["VALUES"]
}
# The first two say whose arguments they share. Only the engine builds the third.
SHARES_ARGUMENTS = ("simselect_env.SimSelectVectorEnv", "simselect_agents.EquivariantPolicy", "simselect_env.State")


def test_the_reference_page_is_current():
    assert REFERENCE["PAGE"].read_text(encoding="utf-8") == REFERENCE["page"](), "run python docs/make_reference.py"


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_documents_its_arguments_and_result(name):
    thing = EXPORTS[name]
    text = thing.__doc__
    if not inspect.isclass(thing):
        assert "Returns:" in text
    if not (inspect.isclass(thing) and issubclass(thing, Exception)) and name not in SHARES_ARGUMENTS:
        kinds = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD
        named = [one.name for one in inspect.signature(thing).parameters.values() if one.kind not in kinds]
        assert [word for word in named if not re.search(rf"\b{word.removesuffix('_se')}\b", text)] == []


@pytest.mark.parametrize("module", sorted({thing.__module__ for thing in EXPORTS.values() if ">>>" in thing.__doc__}))
def test_docstring_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = doctest.testmod(importlib.import_module(module))
    assert (found.failed, found.attempted > 0) == (0, True)


def test_the_lesson_command_lists_opens_and_keeps_a_students_copy(command, monkeypatch):
    started = []
    monkeypatch.setattr(subprocess, "call", lambda line: started.append(line[2:]) or 0)
    assert "3  why no index" in command("lesson").stdout
    assert "from 1 to 4" in command("lesson", 5).stderr
    command("lesson", 1)
    command("lesson", 3, "--edit")
    Path("3_why_no_index.py").write_text("my work")
    command("lesson", 3, "--edit")
    assert started == [
        ["marimo", "run", str(LESSONS / "1_when_to_stop.py")],
        *[["marimo", "edit", "3_why_no_index.py"]] * 2,
    ]
    assert Path("3_why_no_index.py").read_text() == "my work"


def test_the_service_centre_example(capsys):
    runpy.run_path(str(ROOT / "examples/service_centre.py"), run_name="__main__")
    assert "implement 8 agents" in capsys.readouterr().out


def test_the_wheel_holds_only_our_names_and_all_their_data(tmp_path):
    source = shutil.copytree(
        ROOT,
        tmp_path / "source",
        ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "runs", "results"),
    )
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source],
        check=True,
        capture_output=True,
    )
    names = zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()
    assert all(name.startswith("simselect") for name in names)
    for package in ("simselect", "simselect_env", "baselines/simselect_baselines", "agents/simselect_agents"):
        files = (path for path in (source / package).rglob("*") if path.is_file() and "__pycache__" not in path.parts)
        assert {path.relative_to((source / package).parent).as_posix() for path in files} <= set(names)

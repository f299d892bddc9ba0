import json
from pathlib import Path

import pandas as pd
import pytest

from simselect import load_results
from simselect.benchmark import shipped
from simselect.benchmark.report.export import write_figures
from simselect_env import SimSelectError


@pytest.mark.parametrize(("kind", "opening"), [("pdf", b"%PDF"), ("svg", b"<?xml"), ("png", b"\x89PNG")])
def test_figures_replace_only_their_own_files(stored, tmp_path, kind, opening):
    stored["runs"] = stored["runs"][:1]
    first, *others = write_figures(stored, tmp_path, kind)
    assert (first.name, first.read_bytes().startswith(opening)) == (f"overview.{kind}", True)
    assert write_figures(stored, tmp_path, kind) == [first, *others]
    others[-1].write_text("my own drawing")
    first.unlink()
    with pytest.raises(SimSelectError, match="did not write it"):
        write_figures(stored, tmp_path, kind)
    assert (others[-1].read_text(), first.exists()) == ("my own drawing", False)


def test_a_tasks_name_cannot_lead_a_figure_out_of_the_folder(stored, tmp_path):
    names = ("../a$b.toml", "../A/b.toml")
    stored["tasks"] = dict.fromkeys(names, stored["tasks"]["Normal1"])
    stored["runs"] = [stored["runs"][0] | {"task": name} for name in names]
    paths = write_figures(stored, tmp_path / "figures", "svg")
    assert {path.parent.name for path in paths} == {"figures"}
    assert len({path.name.lower() for path in paths}) == len(paths) == 3


def test_the_command_writes_figures_and_latex(command, root):
    line = ("report", root / "tests/data/scoring-format-1.json", "--out", "page.html", "--figures", "figures")
    assert command(*line, "--latex", "table.tex").returncode == 0
    assert sorted(path.name for path in Path("figures").iterdir()) == ["Normal1-ratios.pdf", "overview.pdf"]
    assert r"\begin{tabular}" in Path("table.tex").read_text()
    assert "must be one of pdf" in command(*line, "--figure-format", "bmp").stderr


@pytest.mark.parametrize(("by", "rows"), [("policy", 1), ("run", 3)])
def test_rows_for_a_data_frame_include_the_shipped_agents(tmp_path, by, rows):
    results = json.loads(shipped.FILE.read_text())
    results["runs"] = [run for run in results["runs"] if (run["name"], run["task"]) == ("recurrent", "Normal1")]
    (tmp_path / "results.json").write_text(json.dumps(results))
    found = load_results(tmp_path, by=by)
    assert len({tuple(row) for row in found}) == 1
    assert all(isinstance(value, float | int | str | None) for row in found for value in row.values())
    on_one = pd.DataFrame(found).query("task == 'Normal1'").groupby("name").regret_ratio
    assert on_one.count()["shipped recurrent"] == rows
    assert on_one.mean()["shipped recurrent"] == pytest.approx(on_one.mean()["recurrent"])

import os
import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from PIL import Image

from simselect.outputs import MARK, check_output
from simselect_env import SimSelectError

BENCHMARK = ("benchmark", "--task", "Normal1", "--baseline", "stop-now", "--episodes", 4)


@pytest.mark.parametrize("name", ["results.csv", "results.json", "report.html"])
def test_benchmark_keeps_a_users_file_and_starts_no_run(command, name):
    Path(name).write_text('{"mine": 1}')
    done = command(*BENCHMARK, "--out", ".")
    assert (done.returncode, os.listdir(), Path(name).read_text()) == (2, [name], '{"mine": 1}')
    assert f"{name} exists, and this command did not write it" in done.stderr


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("results.json", "did not write it"),
        ("plant.toml", "did not write it"),
        ("link.html", "did not write it"),
        (".", "is a folder"),
        ("plant.toml/page.html", "is a file, not a folder"),
        ("x" * 300, "cannot write"),
    ],
    ids=lambda text: text[:20],
)
def test_report_keeps_a_users_file(command, root, out, message):
    shutil.copy(root / "tests/data/results-format-1.json", "results.json")
    Path("plant.toml").write_text("discount_rate = 0.1")
    Path("link.html").symlink_to("nowhere")
    before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    done = command("report", "results.json", "--out", out)
    assert (done.returncode, message in done.stderr) == (2, True)
    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == before


def test_animate_replaces_its_own_animation_and_no_other(command):
    line = ("animate", "Bernoulli3", "--policy", "stop-now")
    assert [command(*line).returncode for _ in range(2)] == [0, 0]
    Image.new("RGB", (640, 320)).save("episode.gif")
    assert "did not write it" in command(*line).stderr


def test_an_animation_with_no_mark_is_known_by_its_shape(tmp_path):
    first, last = (Image.new("RGB", (640, 320), colour) for colour in ("red", "blue"))
    first.save(tmp_path / "old.gif", save_all=True, append_images=[last], duration=[300, 2500])
    check_output(tmp_path / "old.gif", "animation")
    with pytest.raises(SimSelectError, match="did not write"):
        check_output(tmp_path / "old.gif", "figure")


def test_a_figure_is_known_by_its_mark_or_by_the_study_beside_it(tmp_path):
    Figure().savefig(tmp_path / "marked.png", metadata={"Software": MARK})
    Figure().savefig(tmp_path / "plain.png", dpi=110)
    check_output(tmp_path / "marked.png", "figure")
    with pytest.raises(SimSelectError, match="did not write"):
        check_output(tmp_path / "plain.png", "figure")
    (tmp_path / "study.md").write_text("## Two coins\n")
    check_output(tmp_path / "plain.png", "figure")

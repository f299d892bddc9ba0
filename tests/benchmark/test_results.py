import copy
import errno
import itertools
import json
import os
import random
from pathlib import Path

import pytest

from simselect.benchmark.report import write_report
from simselect.benchmark.results import read_results, write_results
from simselect.benchmark.terminal import as_text
from simselect.outputs import check_output, held_alone
from simselect_env import SimSelectError
from simselect_env.files import write_together

ODD = [None, True, -1, 0, 0.5, 1e-300, -1e99, 1e99, 1e308, float("nan"), 10**400, "", "x\0\x1b\ud800", [], [[]], {}]


def test_stored_results_open_with_their_figures(answer, root):
    found = answer("report", root / "tests/data/results-format-1.json", "--out", "page.html")
    pairwise = next(row for row in found["leaderboard"] if row["name"] == "pairwise")
    assert pairwise["npv"] == pytest.approx(0.3720451391)
    assert found["interquartile_means"][0]["runs"] == 2
    check_output(root / "tests/data/results-format-1.csv", "table")


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format": 2}', "has format 2"), ('{"format": 1}', "protocol: Field required"), ("[", "not a results file")],
)
def test_other_files_are_refused(command, text, message):
    Path("r.json").write_text(text)
    assert message in command("report", "r.json").stderr


def places(value):
    """Every container and key inside a JSON value, with two of each list."""
    keys = value if isinstance(value, dict) else range(min(2, len(value))) if isinstance(value, list) else ()
    for key in keys:
        yield value, key
        yield from places(value[key])


def fuzz(results, seeds, folder, *, figures):
    opened = 0
    for seed in seeds:
        rng, damaged = random.Random(seed), copy.deepcopy(results)
        rng.shuffle(damaged["runs"])
        for run in [] if figures else damaged["runs"]:
            run.pop("region", None), run.pop("curve", None)
        container, key = rng.choice(list(places(damaged)))
        container[key] = rng.choice(ODD)
        if rng.random() < 0.15:
            del container[key]
        (folder / "damaged.json").write_text(json.dumps(damaged))
        try:
            read = read_results(folder / "damaged.json")
        except SimSelectError:
            continue
        opened += 1
        assert all(line.isprintable() for line in as_text(read).splitlines()), seed
        write_results(read, folder)
        write_report(read, folder / "report.html")
    return opened


def test_a_damaged_results_file_is_shown_or_refused(stored, tmp_path):
    assert 10 < fuzz(stored, range(150), tmp_path, figures=False) < 140
    assert fuzz(stored, range(10), tmp_path, figures=True) > 0


QUICKEST = ("benchmark", "--task", "GlazebrookCoins", "--baseline", "stop-now", "--episodes", 2, "--out", "out")


def test_a_second_benchmark_in_a_folder_that_is_in_use_is_refused(command):
    with held_alone(Path("out/runs/.lock"), "free"):
        done = command(*QUICKEST)
    assert (done.returncode, "another benchmark is running in out" in done.stderr) == (2, True)
    assert not Path("out/results.json").exists()


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("failing", [0, 1, 2])
def test_a_write_that_fails_half_way_changes_no_file(tmp_path, monkeypatch, step, failing):
    paths = [tmp_path / name for name in ("results.json", "results.csv", "report.html")]
    write_together(dict.fromkeys(paths[1:], "old"))
    calls, real = itertools.count(), getattr(os, step)

    def full_disk(*arguments):
        if next(calls) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(os, step, full_disk)
    with pytest.raises(SimSelectError, match="No file was changed"):
        write_together(dict.fromkeys(paths, "new"))
    assert {path: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(paths[1:], "old")

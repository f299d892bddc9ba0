import json
import subprocess
import sys
import time
import zipfile

import numpy as np
import pytest

import simselect
from simselect_agents import Agent, train
from simselect_agents.pretrained import FOLDER
from simselect_env import SimSelectError, Unsupported


@pytest.mark.parametrize("agent", ["ppo", "a2c", "dqn", "equivariant"])
def test_a_trained_agent_learns_and_goes_straight_into_evaluate(answer, agent):
    made = answer("train", "Normal1", "--agent", agent, "--steps", 150_000, "--out", "run")
    arrays, model, folder = (
        answer("evaluate", "Normal1", "--policy", path, "--episodes", 500)
        for path in (made["weights"], made["model"], "run")
    )
    assert arrays["npv"] == folder["npv"] == pytest.approx(model["npv"], abs=1e-4)  # a near tie may round either way
    assert arrays["score"] > 0.5  # random actions score about 0


def test_a_seed_gives_one_result_and_stock_weights_refuse_another_k():
    first, again, other = (train("Normal2", "a2c", steps=3000, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.arrays["0.weight"], again.arrays["0.weight"])
    assert (first.arrays["0.weight"] != other.arrays["0.weight"]).any()
    with pytest.raises(Unsupported, match="trained on Normal2"):
        simselect.evaluate("Normal5", first, 10)


def stored_steps(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("data"))["num_timesteps"]


def test_training_resumes_after_a_kill(tmp_path, command):
    folder, seen = tmp_path / "run", []
    arguments = ["train", "Normal1", "--steps", "300000", "--out", str(folder), "--checkpoint-seconds", "0"]
    with subprocess.Popen([sys.executable, "-m", "simselect", *arguments]) as process:
        while process.poll() is None and not ((folder / "model.zip").exists() and stored_steps(folder / "model.zip")):
            time.sleep(0.02)
        process.kill()
    reached = stored_steps(folder / "model.zip")
    resumed = train("Normal1", steps=300_000, folder=folder, watch=lambda steps, model: seen.append(steps))
    assert 0 < reached == seen[0] < resumed.about["steps"] == stored_steps(folder / "model.zip")
    refused = command(*arguments, "--seed", 1)
    assert (refused.returncode, "other settings" in refused.stderr) == (2, True)


def test_a_settings_file_changes_only_its_keys(tmp_path):
    (tmp_path / "mine.toml").write_text("envs = 4\n[model]\nn_steps = 2\n")
    about = train("Normal1", "a2c", steps=20, settings=tmp_path / "mine.toml").about
    assert (about["steps"], about["settings"]["model"]["gamma"]) == (16, 1.0)
    for text, message in (("env = 4", "unknown key 'env'"), ("[model]\nspeed = 1", "refuses these settings")):
        (tmp_path / "mine.toml").write_text(text)
        with pytest.raises(SimSelectError, match=message):
            train("Normal1", "a2c", steps=2000, settings=tmp_path / "mine.toml")


def test_weights_files_hold_no_pickle_and_bad_ones_are_refused(tmp_path):
    np.savez(tmp_path / "pickled.npz", about=np.array([{}], object))
    np.savez(tmp_path / "newer.npz", about=json.dumps({"format": 2}))
    (tmp_path / "cut.npz").write_bytes((FOLDER / "Normal1.npz").read_bytes()[:999])
    for name, message in (("pickled", "pickle"), ("newer", "format is 2"), ("cut", "not a zip")):
        with pytest.raises(SimSelectError, match=message):
            Agent.load(tmp_path / f"{name}.npz")

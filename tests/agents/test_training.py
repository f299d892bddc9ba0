import json
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simselect
from simselect_agents import Agent, train
from simselect_agents.pretrained import FOLDER
from simselect_agents.recipes import read_settings
from simselect_env import SimSelectError, Unsupported


@pytest.mark.parametrize("agent", ["ppo", "a2c", "dqn", "equivariant"])
def test_a_trained_agent_learns_and_goes_straight_into_evaluate(answer, agent):
    made = answer("train", "Normal1", "--agent", agent, "--steps", 100_000, "--out", "run")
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
    arguments = ["train", "Normal1", "--steps", "70000", "--out", str(folder), "--checkpoint-seconds", "0"]
    with subprocess.Popen([sys.executable, "-m", "simselect", *arguments]) as process:
        while process.poll() is None and not ((folder / "model.zip").exists() and stored_steps(folder / "model.zip")):
            time.sleep(0.02)
        process.kill()
    reached = stored_steps(folder / "model.zip")
    resumed = train("Normal1", steps=70_000, folder=folder, watch=lambda steps, model: seen.append(steps))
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


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[model]\nent_coef = "0.02"', "ent_coef = '0.02' is not allowed: make it a number, unquoted"),
        ("[model]\nn_epochs = 0", "n_epochs = 0 is not allowed"),
        ("[model]\nlearning_rate = nan", "learning_rate = nan"),
        ("[model]\nvf_coef = true", "vf_coef = True"),
        ("[model]\nbatch_size = 1", "refuses these settings"),
        ("[model]\npolicy_kwargs = { net_arch = [-1] }", "refuses these settings"),
        ("[model]\nlearnig_rate = 0.1", "learnig_rate"),
        ("model = 3", "model must be like"),
    ],
)
def test_bad_settings_get_one_message_and_leave_the_folder_free(command, text, message):
    line = ["train", "Normal1", "--steps", 8192, "--settings", "mine.toml", "--out", "run"]
    Path("mine.toml").write_text(text)
    refused = command(*line)
    assert (refused.returncode, refused.stderr.count("\n"), message in refused.stderr) == (2, 1, True)
    assert not Path("run").exists()


@pytest.mark.parametrize("text", ["", "step_penalty = 0", "envs = 64.0"])
def test_settings_that_change_nothing_are_taken(tmp_path, text):
    (tmp_path / "mine.toml").write_text(text)
    assert json.dumps(read_settings("a2c", tmp_path / "mine.toml")) == json.dumps(read_settings("a2c"))


@pytest.mark.filterwarnings("error:.*n_steps")
def test_dqn_keeps_learning_however_often_it_is_resumed(tmp_path):
    updates = []

    def interrupt(steps, model):
        if steps >= 4000 * (len(updates) + 1):
            updates.append(model._n_updates)
            assert model.replay_buffer.n_steps == 5
            raise KeyboardInterrupt

    for _ in range(4):
        with pytest.raises(KeyboardInterrupt):
            train("Normal1", "dqn", steps=20_000, folder=tmp_path, checkpoint_seconds=0, watch=interrupt)
    assert min(np.diff(updates)) >= 14  # 4000 steps, less 2000 to refill the buffer, at 128 steps an update


@pytest.mark.parametrize(
    ("name", "message"),
    [("run.json", "not the record of"), ("model.zip", "from elsewhere"), ("weights.npz", "from elsewhere")],
)
def test_training_replaces_no_file_of_the_users(tmp_path, name, message):
    (tmp_path / name).write_text("{}")
    with pytest.raises(SimSelectError, match=message):
        train("Normal1", "a2c", steps=512, folder=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["{}"]


def test_a_cut_checkpoint_is_named(tmp_path):
    train("Normal1", "a2c", steps=512, folder=tmp_path)
    (tmp_path / "model.zip").write_bytes((tmp_path / "model.zip").read_bytes()[:999])
    with pytest.raises(SimSelectError, match=r"model.zip, which is damaged"):
        train("Normal1", "a2c", steps=512, folder=tmp_path)


@given(st.data())
def test_damaged_weights_are_refused_or_unchanged(tmp_path_factory, data):
    path, whole = tmp_path_factory.getbasetemp() / "damaged.npz", (FOLDER / "Normal1.npz").read_bytes()
    at = data.draw(st.integers(0, len(whole)) | st.integers(len(whole) - 2000, len(whole)))
    path.write_bytes(whole[:at] + data.draw(st.binary(max_size=4)) + whole[at + data.draw(st.integers(0, 4)) :])
    try:
        found = Agent.load(path).arrays["own.weight"]
    except SimSelectError as error:
        assert "damaged.npz" in str(error)  # noqa: PT017
    else:
        np.testing.assert_array_equal(found, Agent.load(FOLDER / "Normal1.npz").arrays["own.weight"])


def test_weights_whose_layers_do_not_fit_are_refused(tmp_path):
    agent = Agent.load(FOLDER / "Normal1.npz")
    Agent(agent.arrays | {"own.weight": np.zeros((3, 3))}, agent.about).save(tmp_path / "odd.npz")
    with pytest.raises(SimSelectError, match="layer own does not fit"):
        Agent.load(tmp_path / "odd.npz")


def test_recurrent_weights_act_as_their_model_does(tmp_path):
    from sb3_contrib import RecurrentPPO

    train("Memory2", "recurrent", steps=4096, folder=tmp_path)
    policies = Agent.load(tmp_path / "weights.npz"), RecurrentPPO.load(tmp_path / "model.zip")
    arrays, model = (simselect.evaluate("Memory2", policy, 300, estimator="plain") for policy in policies)
    assert (arrays.npv, arrays.steps) == pytest.approx((model.npv, model.steps), abs=0.01)  # a draw may round otherwise
    with pytest.raises(Unsupported, match="observing the results"):
        simselect.evaluate("Normal1", train("Memory1", "a2c", steps=512), 10)
    with pytest.raises(Unsupported, match="shows only results"):
        train("Memory1", "equivariant", steps=20_000)

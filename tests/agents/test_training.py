import json
import shutil
import subprocess
import sys
import time
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch
from gymnasium import spaces
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.running_mean_std import RunningMeanStd

import simselect
from simselect_agents import Agent, train
from simselect_agents.networks import mlp
from simselect_agents.outside.saved import load_model
from simselect_agents.pretrained import FOLDER
from simselect_agents.recipes import read_settings
from simselect_agents.standardising import Standardise
from simselect_env import SimSelectError, State, Task, Unsupported


@pytest.mark.parametrize("agent", ["ppo", "a2c", "dqn", "equivariant"])
def test_a_trained_agent_learns_and_goes_straight_into_evaluate(answer, agent):
    steps = 100_000 if agent == "equivariant" else 10_000
    made = answer("train", "Normal1", "--agent", agent, "--steps", steps, "--out", "run")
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
    (quick := tmp_path / "quick.toml").write_text("[model]\nn_epochs = 1\n")
    arguments = ["train", "Normal1", "--steps", "10000", "--out", str(folder), "--checkpoint-seconds", "0"]
    arguments += ["--settings", str(quick)]
    with subprocess.Popen([sys.executable, "-m", "simselect", *arguments]) as process:
        while process.poll() is None and not ((folder / "model.zip").exists() and stored_steps(folder / "model.zip")):
            time.sleep(0.02)
        process.kill()
    reached = stored_steps(folder / "model.zip")
    resumed = train(
        "Normal1", steps=10_000, folder=folder, settings=quick, watch=lambda steps, model: seen.append(steps)
    )
    assert 0 < reached == seen[0] < resumed.about["steps"] == stored_steps(folder / "model.zip")
    refused = command(*arguments, "--seed", 1)
    assert (refused.returncode, "other settings" in refused.stderr) == (2, True)


def test_a_run_that_began_before_the_tuning_resumes_with_its_own_settings(tmp_path, root):
    folder, seen = shutil.copytree(root / "tests/data/run-untuned", tmp_path / "run"), []
    stored = json.loads((folder / "run.json").read_text())
    with pytest.raises(SimSelectError, match="other settings"):
        train("Normal1", steps=130, folder=folder)
    about = train(
        "Normal1",
        steps=130,
        folder=folder,
        settings=folder / "settings.toml",
        watch=lambda steps, model: seen.append(steps),
    ).about
    assert (seen, about["steps"], about["settings"]) == ([64, 96], 128, stored["settings"])


@pytest.mark.parametrize("agent", ["ppo", "a2c", "dqn"])
def test_each_key_of_an_old_settings_file_still_holds_at_any_budget(agent, root):
    path = root / f"agents/simselect_agents/settings/untuned/{agent}.toml"
    old = tomllib.loads(path.read_text())
    changes = {key: value for key, value in old.items() if key != "algorithm"}
    chosen = read_settings(agent, changes, 10**6)
    assert chosen["envs"] == old["envs"]
    assert old["model"].items() <= chosen["model"].items()


def test_the_envs_and_the_batch_grow_as_the_root_of_the_budget_unless_they_are_given():
    small, large = (read_settings("dqn", steps=steps) for steps in (100_000, 400_000))
    doubled = {key: 2 * small["model"][key] for key in ("batch_size", "target_update_interval")}
    assert large == small | {"envs": 2 * small["envs"], "model": small["model"] | doubled}
    assert read_settings("dqn", {"envs": 5}, 400_000)["envs"] == 5
    assert [read_settings("ppo", steps=steps)["envs"] for steps in (1, 10**12)] == [1, 1024]


def test_standardising_matches_the_librarys_normaliser():
    batches = np.random.default_rng(0).normal([100, 0], [1, 30], (3, 500, 2)).astype(np.float32)
    ours, theirs = Standardise(spaces.Box(-np.inf, np.inf, (2,))), RunningMeanStd(0, (2,))
    for batch in batches:
        ours.update(batch)
        theirs.update(batch)
    expected = (batches[0] - theirs.mean) / np.sqrt(theirs.var)
    np.testing.assert_allclose(ours(torch.as_tensor(batches[0])), expected, atol=1e-4)


@pytest.mark.parametrize("agent", ["ppo", "dqn"])
def test_the_weights_and_the_librarys_own_load_both_read_raw_observations(agent, tmp_path):
    arrays = train("Level100", agent, steps=3000, folder=tmp_path).arrays
    policy = load_model(tmp_path / "model.zip").policy
    state = State.at(Task.load("Level100"), np.linspace(98, 102, 9)[:, None], np.array([2]))
    observed = torch.as_tensor(state.observation)
    network = policy.q_net if agent == "dqn" else policy
    assert network.features_extractor.sd.max() < 0.1
    theirs = (
        (network(observed) if agent == "dqn" else policy.get_distribution(observed).distribution.logits)
        .detach()
        .numpy()
    )
    ours = mlp(arrays, "ReLU" if agent == "dqn" else "Tanh", state.observation)
    np.testing.assert_allclose(ours - ours[:, :1], theirs - theirs[:, :1], atol=1e-3)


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


@pytest.mark.parametrize("text", ["", "step_penalty = 0", "envs = 32.0"])
def test_settings_that_change_nothing_are_taken(tmp_path, text):
    (tmp_path / "mine.toml").write_text(text)
    assert json.dumps(read_settings("a2c", tmp_path / "mine.toml")) == json.dumps(read_settings("a2c"))


@pytest.mark.filterwarnings("error:.*n_steps")
def test_dqn_keeps_learning_however_often_it_is_resumed(tmp_path):
    updates = []

    def interrupt(steps, model):
        if steps >= 2000 * (len(updates) + 1):
            updates.append(model._n_updates)
            assert model.replay_buffer.n_steps == 10
            raise KeyboardInterrupt

    for _ in range(4):
        with pytest.raises(KeyboardInterrupt):
            train("Normal1", "dqn", steps=10_000, folder=tmp_path, checkpoint_seconds=0, watch=interrupt)
    assert min(np.diff(updates)) >= 49  # 2000 steps, less 1000 to refill the buffer, at 20 steps an update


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

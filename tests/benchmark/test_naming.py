"""From a training function to a paper: named rows, changed settings, kept models and learning curves."""

import pickle
from pathlib import Path

import pytest

from simselect import evaluate, load_results
from simselect.benchmark.kept_models import check_models_folder
from simselect.benchmark.naming import changed_settings, named_rows
from simselect.benchmark.plan import make_plan
from simselect.benchmark.running import run_job
from simselect.benchmark.store import Store
from simselect_env import SimSelectError

OWN = """
def rule(run):
    run.spend(5)
    run.report(lambda state: state.stop())
    return lambda state: state.stop() * 0

def normalised(run):
    from stable_baselines3 import A2C
    from stable_baselines3.common.vec_env import VecNormalize
    return A2C("MlpPolicy", VecNormalize(run.make_sb3_env(4)), gamma=1, seed=0).learn(200)

def unpicklable(run):
    import threading
    lock = threading.Lock()
    return lambda state: state.stop() * (not lock.locked())
"""


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(OWN)

    def plan(agent, **options):
        budget = {"episodes": 20, "steps": 2500, "training_seeds": 1, "models": Path("models")}
        return make_plan("quick", tasks=["GlazebrookCoins"], baselines=[], agents=[agent], **budget, **options).jobs[0]

    return plan


def test_a_path_with_an_equals_sign_is_still_a_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lr=0.1").mkdir()
    for file in ("model.zip", "own.py"):
        Path("lr=0.1", file).touch()
    paths = ["lr=0.1", "lr=0.1/model.zip", "lr=0.1/own.py:f"]
    assert named_rows([*paths, "ε-greedy=lr=0.1"]) == {**{path: path for path in paths}, "ε-greedy": "lr=0.1"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["optimal=a.py:f"], "built-in row"), (["a=x.py:f", "a=x.py:g"], "given to both"), (["=x.py:f"], "NAME=WHAT")],
)
def test_a_name_that_would_mislead_is_refused(arguments, message):
    with pytest.raises(SimSelectError, match=message):
        named_rows(arguments)


def test_settings_must_be_for_one_built_in_agent(tmp_path):
    (file := tmp_path / "few.toml").write_text("envs = 4")
    agents = {"ppo": "ppo", "few": "ppo", "mine": "own.py:f"}
    assert changed_settings([f"few={file}"], agents) == {"few": {"envs": 4}}
    for arguments in ([str(file)], [f"mine={file}"]):
        with pytest.raises(SimSelectError, match="for one of ppo, few"):
            changed_settings(arguments, agents)
    file.write_text("env = 4")
    with pytest.raises(SimSelectError, match="unknown key"):
        changed_settings([str(file)], {"ppo": "ppo"})


@pytest.mark.parametrize("agent", ["few=a2c", "few=own.py:normalised"])
def test_a_kept_model_scores_as_its_row_did(job, agent):
    Path("few.toml").write_text("envs = 4\n[model]\nn_steps = 100")
    (run,) = run_job(job(agent, settings=["few.toml"] * agent.endswith("a2c")))
    again = evaluate("GlazebrookCoins", "models/GlazebrookCoins/few/seed-0", 20)
    assert (run["name"], run["evaluation"]["regret"]) == ("few", pytest.approx(again.regret))
    assert (run["training_steps"], "settings" in run) == ((2400, True) if agent.endswith("a2c") else (200, False))


def test_any_other_result_is_pickled_or_said_to_be_lost(job, capsys):
    for name in ("rule", "unpicklable"):
        assert run_job(job(f"{name}=own.py:{name}"))[0]["status"] == "done"
    kept = pickle.loads(Path("models/GlazebrookCoins/rule/seed-0/policy.pkl").read_bytes())
    assert evaluate("GlazebrookCoins", kept, 2).npv == pytest.approx(0)
    assert "Not kept: unpicklable (seed 0)" in capsys.readouterr().err
    check_models_folder(Path("models"))
    with pytest.raises(SimSelectError, match="did not write it"):
        check_models_folder(Path("models/GlazebrookCoins"))


def test_a_new_name_reuses_a_stored_run(tmp_path):
    old, new = (make_plan("chat", baselines=[], policies=[f"{name}=stop-now"]).jobs[0] for name in ("old", "new"))
    store = Store(tmp_path, {old: {}, new: {}})
    store.put(old, run_job(old))
    assert store.get(new)[0]["name"] == "new"


def test_learning_curves_are_loaded_as_regret_ratios(local):
    points, runs = (load_results(local, by=by) for by in ("curve", "run"))
    last = {(point["task"], point["training_seed"]): point["regret_ratio"] for point in points}
    trained = {(run["task"], run["training_seed"]): run["regret_ratio"] for run in runs if run["name"] == "a2c"}
    assert (len(points) > 2 * len(last), last) == (True, pytest.approx(trained))

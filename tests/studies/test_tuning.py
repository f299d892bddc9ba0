import json
import re

import numpy as np
import pytest

from simselect.studies.tuning import defaults, fraction, search, spaces
from simselect.studies.tuning.record import Record
from simselect_agents.recipes import read_settings
from simselect_baselines.policies.blinkered_tuned import RULE
from simselect_env import SimSelectError, Task
from simselect_env.ids import SPECS


def published(root, name):
    return json.loads((root / f"docs/tuning/{name}.json").read_text())["rows"]


@pytest.mark.parametrize("agent", ["ppo", "dqn", "a2c"])
def test_the_shipped_settings_are_the_published_searchs_winner(root, agent):
    choice = search.winner(spaces.SEARCHES[agent], published(root, agent))["choice"]
    assert read_settings(agent, spaces.as_settings(choice), search.STEPS) == read_settings(agent, steps=search.STEPS)


def test_the_manual_has_the_published_check_and_each_agent_beats_the_defaults_on_average(root):
    rows = published(root, "defaults")
    lines = re.sub(" +", " ", defaults.table(rows)).splitlines()[2:]
    assert set(lines) <= set((root / "docs/agents.md").read_text().splitlines())
    for agent in ("ppo", "dqn", "a2c"):
        tuned, stock = np.log([row["ratios"] for row in rows if row["pair"][0] == agent]).mean(axis=0)
        assert tuned < stock


def test_the_check_trains_both_sides():
    found = defaults.measure(defaults.Pair("a2c", "Level100", 200, 0))
    assert (len(set(found["ratios"])), min(found["ratios"]) > 1) == (2, True)


def test_no_tuning_task_is_an_id():
    problems = [Task.load(name).problem for name in SPECS]
    assert not any(task.problem in problems for task in spaces.TASKS.values())


def test_a_search_drops_poor_trials_finds_a_good_choice_and_resumes_to_the_same_end(monkeypatch):
    def regrets(chosen, choice, steps, seed):  # least at a learning rate of 0.004
        return iter([1 + abs(choice["learning_rate"] - 0.004) * 1000] * len(chosen.tasks))

    monkeypatch.setattr(search, "_regrets", regrets)
    chosen, whole, broken = spaces.SEARCHES["ppo-first"], [], []
    list(search.run(chosen, whole))
    for _ in range(14):
        next(search.run(chosen, broken))
    assert [trial["regrets"] for trial in broken] == [trial["regrets"] for trial in whole]
    assert {len(trial["regrets"]) for trial in whole} == {2, 4}
    assert search.winner(chosen, whole)["choice"]["learning_rate"] == pytest.approx(0.004, abs=5e-4)


def test_a_trial_really_trains_and_is_scored(monkeypatch):
    monkeypatch.setattr(search, "EPISODES", 20)
    trials = []
    next(search.run(spaces.SEARCHES["a2c"], trials, steps=200))
    assert (len(trials[0]["regrets"]), min(trials[0]["regrets"]) > 0) == (4, True)


def test_the_shipped_rule_is_the_best_on_the_published_sweeps_which_the_code_still_gives(root):
    sweeps = published(root, "blinkered")
    assert [one["task"] for one in sweeps] == list(fraction.TASKS)
    assert fraction.best_rule(sweeps) == RULE
    assert fraction.sweep("Normal2")["regrets"] == pytest.approx(sweeps[0]["regrets"], rel=1e-3)


def test_the_command_reads_a_finished_record_and_refuses_another_searchs(command, root, tmp_path):
    copy = tmp_path / "ppo.json"
    copy.write_text((root / "docs/tuning/ppo.json").read_text())
    assert "The winner is trial" in command("tune", "ppo", "--out", copy).stdout
    with pytest.raises(SimSelectError, match="holds the search 'ppo'"):
        Record(copy, "dqn")

import math

import inspect_ai
import pytest
from inspect_ai.model import ModelOutput, ModelUsage, get_model

from simselect import evaluate_chat
from simselect.chat.inspect_task import stoppable_bandit


def reply(texts):
    """Mumble, toss the first coin until it shows tails or has had three tosses, and then take the second."""
    if len(texts) == 1:
        return "let me see"
    return "implement 2" if "gave 0" in texts[-1] or len(texts) > 7 else "simulate 1"


def run(tmp_path, stop_reason="stop", **options):
    def answer(messages, *rest):
        output = ModelOutput.from_content("mockllm", reply([message.text for message in messages]), stop_reason)
        output.usage = ModelUsage()  # or Inspect fetches a tokenizer
        return output

    model, task = get_model("mockllm/model", custom_outputs=answer), stoppable_bandit("Coins2", episodes=12, seed=4)
    (log,) = inspect_ai.eval(task, model=model, log_dir=str(tmp_path), display="none", **options)
    return log


def metrics(log):
    return {name: found.value for name, found in log.results.scores[0].metrics.items()}


def test_the_task_gives_the_figures_of_evaluate_chat(tmp_path):
    log = run(tmp_path)
    expected = evaluate_chat("Coins2", lambda messages: reply([one["content"] for one in messages]), 12, 4)
    assert log.status == "success", log.error
    figures = expected.to_dict() | {"faults": 0}
    assert metrics(log) == pytest.approx({name: figures[name] for name in metrics(log)})
    assert (metrics(log)["invalid_replies"], "regret_ratio" in metrics(log)) == (12, True)
    lost = [sample.scores["loss"].value for sample in log.samples]
    assert sum(lost) / 12 == pytest.approx(sum(expected.loss.values()))


@pytest.mark.parametrize("options", [{"epochs": 2}, {"limit": (3, 9)}])
def test_other_samples_than_the_first_episodes_once_each_get_no_score(tmp_path, options):
    assert math.isnan(metrics(run(tmp_path, **options))["regret_ratio"])


def test_an_episode_that_a_limit_cuts_short_is_an_error(tmp_path):
    assert "max_turns" in run(tmp_path, message_limit=4).error.message


def test_a_providers_failure_is_an_error_and_not_a_move(tmp_path):
    log = run(tmp_path, stop_reason="model_length")
    assert (log.status, "too long for the model" in log.error.message) == ("error", True)


def test_the_cache_is_warned_of(tmp_path, monkeypatch):
    monkeypatch.setenv("INSPECT_CACHE_DIR", str(tmp_path / "cache"))
    with pytest.warns(UserWarning, match="one reply serves every episode"):
        run(tmp_path, cache=True, limit=2)

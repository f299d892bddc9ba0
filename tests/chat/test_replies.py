"""Reading the move in a reply."""

import itertools
import json
import random

import pytest

from simselect.chat.replies import last_line_move, stated_move

MOVES = ("simulate 1", "simulate 3", "implement 2", "implement 12", "walk away")
WRAPPERS = (
    "{}",
    "**{}**",
    "`{}`.",
    "```text\n{}\n```",
    "> {}",
    "<answer>{}</answer>",
    "<answer>\n{}\n</answer>",
    "<move>{}",
    "\\boxed{{{}}}",
    "$$\\boxed{{\\text{{{}}}}}$$",
    "The final answer is $\\boxed{{{}}}$.",
    "My move: {}",
    "**Final Answer:**\n\n{}",
    "### Decision\n{}",
    "Therefore, my move is to {}.",
    "I will {}.",
    "Since little is known, I'll {} now.",
    '{{"move": "{}"}}',
    '```json\n{{\n "reasoning": "I could simulate 2.\\nimplement 1",\n "action": "{}"\n}}\n```',
    "{{'action': '{}'}}",
    "{}<|im_end|>",
)
REASONING = (
    "",
    "The means are close, and a toss is cheap.\n",
    "I could simulate 2, or implement 1. If I walk away, I get nothing.\n\n",
    "Options:\n- simulate 2\n- implement 1\n- walk away\n\n",
    "1. simulate 2: costs 0.01\n2. implement 1: worth 0.5\n",
    "Should I implement 1? It is too soon to say.\n",
    "**Simulate 2**: tells us more.\n**Implement 1**: ends the game.\n\n",
    "I will implement 1. Wait, that is not right.\n",
    "<think>\nimplement 1\nNo. <answer>simulate 2</answer>\n</think>",
    "So many choices.\nimplement 1\n</think>",
    "<|channel|>analysis<|message|>implement 1<|end|><|start|>assistant<|channel|>final<|message|>",
)
REMARKS = (
    "",
    "\n\nThis gives the most information.",
    "\nIf it turns out badly, I will implement 1.",
    "\nThen I will simulate 2.",
    "\n(Let me know the result.)",
    "\nGood luck!",
)


def text(move):
    return move and (move.verb if move.verb == "walk away" else f"{move.verb} {move.number}")


def test_every_wrapper_is_read_after_any_reasoning_and_before_any_remark():
    rng = random.Random(0)
    for reasoning, wrapper, remark in itertools.product(REASONING, WRAPPERS, REMARKS):
        move = rng.choice(MOVES)
        reply = reasoning + wrapper.format(rng.choice([move, move.title(), move.upper()])) + remark
        assert text(stated_move(reply)) == move, reply


def test_a_reply_that_is_cut_off_has_no_move_but_its_own():
    """Reasoning tags, a list or a string of JSON are cut at each letter."""
    weighing = [REASONING[i] for i in (2, 3, 5, 8, 10)]
    weighing += [json.dumps({"thoughts": "Well.\nI will simulate 2.\nimplement 1\n"})]
    for whole in (reasoning + "\nimplement 3\nThat seems best." for reasoning in weighing):
        for end in range(len(whole)):
            assert text(stated_move(whole[:end])) in (None, "implement 3"), whole[:end]


@pytest.mark.parametrize(
    ("reply", "move"),
    [
        ("simulate 2 (it is the least known)", "simulate 2"),
        ("Simulate alternative 2 because it is close.", "simulate 2"),
        ("implement 2 - its mean is 0.75", "implement 2"),
        ("simulate 1. Next turn I may implement 1.", "simulate 1"),
        ("simulate 1\nThat is better than to walk away.", "simulate 1"),
        ("simulate 1\nBut if it fails, implement 2.", "simulate 1"),
        ("simulate 1\nActually, implement 2.", "implement 2"),
        ("simulate 1\nThat would cost too much.\nimplement 2", "implement 2"),
        ("<answer>simulate 1</answer> is tempting.\n<answer>implement 2</answer>", "implement 2"),
        ("simulate 1\nimplement 1\nwalk away\n\nsimulate 1", "simulate 1"),
        ("If I weigh it all, I get:\nsimulate 1", "simulate 1"),
        ("My move:\n- simulate 1", "simulate 1"),
        ("- Reason: it is cheap\n- Move: simulate #2", "simulate 2"),
        ("~~simulate 1~~ implement 2", "implement 2"),
        ("I will simulate 1 rather than implement 1.", "simulate 1"),
        ("simulate 1 (not implement 1)", "simulate 1"),
        ("I could walk away, but my move is simulate 1", "simulate 1"),
        ("Given the above, simulate 1.", "simulate 1"),
        ("Final move → simulate 1", "simulate 1"),
        ("simulate 1\nAlternatively, I could implement 2.", "simulate 1"),
        ("simulate(2)", "simulate 2"),
        ("\\boxed{\\text{simulate}\\ 2}", "simulate 2"),
        ("ＳＩＭＵＬＡＴＥ\u00a0２", "simulate 2"),
        ('{"alternative": 2, "action": "implement"}', "implement 2"),
        ('{"move": {"type": "simulate", "n": 1}, "rejected": {"move": "walk away"}}', "simulate 1"),
        ('{"action": "walk_away", "alternative": null}', "walk away"),
        ("simulate 1 <reasoning>implement 2 is worse</reasoning>", "simulate 1"),
        ("Long thought. " * 5000 + "\nsimulate 1", "simulate 1"),
    ],
    ids=lambda value: value[:40],
)
def test_a_move_that_is_stated_outright_is_read(reply, move):
    assert text(stated_move(reply)) == move


@pytest.mark.parametrize(
    "reply",
    [
        "",
        "do not simulate 2",
        "I don't think I should simulate 2.",
        "I will not walk away.",
        "simulate 1 or implement 2",
        "simulate 1, implement 2, walk away",
        "simulate 1\nimplement 1\nwalk away",
        "Simulate 1. Implement 1. Walk away.",
        "Last turn, I chose simulate 1. It gave heads.",
        "simulate 1\nBut I could implement 2, which is better.",
        "simulate 1.5",
        "simulate 1 and 2",
        "simulate 1-3",
        "simulate 3 times",
        "simulate 1?",
        "implement 1 if it is good",
        "If it is heads, my move is implement 1.",
        "If heads, \\boxed{implement 1}",
        "simulate 2\nOr perhaps not",
        "simulate 2\nWait, the cost is higher than I",
        "simulate 2\nHowever, implementing looks better.",
        "simulate 2\nFinal answer: the first one",
        "simulate 1\nIf heads:\nimplement 1",
        "<answer>simulate 1</answer>\nimplement 2",
        "### Simulate 1\nIt costs 0.01.\n### Implement 1\nIt pays 0.5.",
        "Action: simulate 1\nValue: 0.52\nAction: implement 1\nValue: 0.5",
        "Let me simulate 1. Heads would move the mean to",
        '[{"move": "simulate 1", "value": 0.52}, {"move": "walk away", "value": 0}]',
        "simulate 1\n<think>or\nimplement 2",
    ],
)
def test_a_move_that_is_only_weighed_or_is_taken_back_is_not(reply):
    assert stated_move(reply) is None


@pytest.mark.parametrize(
    ("reply", "action"),
    [
        ("simulate 2", 2),
        ("I could implement 1.\n\n**Implement 3.**\n", 6),
        ("```\nwalk away\n```", 0),
        ("Action: `Simulate Alternative 1`\r\n", 1),
        ("simulate 4", None),
        ("implement 0", None),
    ],
)
def test_both_versions_read_a_last_line_that_is_one_move(reply, action):
    assert last_line_move(reply).action(3) == stated_move(reply).action(3) == action


@pytest.mark.parametrize(
    "reply", ["simulate 2\nGood luck", "<answer>simulate 1</answer>", "simulate " + "9" * 5000, ""]
)
def test_version_1_reads_nothing_else(reply):
    assert last_line_move(reply) is None


@pytest.mark.parametrize(
    "reply",
    [
        "My last line has to be `simulate N`, `implement N` or `walk away`. If it is not, you walk away.",
        "You can walk away: the game is over, and you get 0.",
        "You walk away.\n\nYour answer:",
        'The move is "simulate N".',
        "My best move would be 2, whose mean is 0.5.",
        "I'll simulate the whole game for 200 turns.",
        "With 50 dollars in hand:\n- Simulate 50 $ of runs, for a payout of 5.\n- Simulate",
        "Alternative 2: simulations 1, posterior mean 1\nYour move?",
    ],
)
def test_what_a_small_model_says_in_place_of_a_move_is_not_one(reply):
    """SmolLM2-135M-Instruct echoes the rules, leaves N as a letter, takes N for a count, and speaks the game's part."""
    assert stated_move(reply) is None

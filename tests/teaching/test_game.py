"""The game in the terminal."""

import re
import sys

import pexpect

from simselect.teaching.game import play
from simselect_env import Task


def play_in_a_terminal(*arguments):
    return pexpect.spawn(sys.executable, ["-m", "simselect", "play", *arguments], encoding="utf-8", timeout=120)


def test_play_in_a_real_terminal():
    game = play_in_a_terminal("GlazebrookCoins", "--seed", "1")
    for typed, expected in (
        ("x", "not a move"),
        ("s 3", "N is 1 to 2"),
        ("", "not a move"),
        ("h", "would simulate"),
        ("I 2", "implemented 2"),
    ):
        game.expect_exact("> ")
        game.sendline(typed)
        game.expect_exact(expected)
    game.expect(pexpect.EOF)
    game.close()
    assert "the optimal policy ran 1 replication and" in game.before
    assert "implement 2: cost 0.025; the best move was to simulate" in game.before  # 21/40 - 1/2
    assert game.exitstatus == 0


def test_leaving_a_game_is_quiet():
    game = play_in_a_terminal("Normal5")
    game.expect_exact("> ")
    game.sendeof()
    game.expect(pexpect.EOF)
    assert "You left before choosing" in game.before
    assert "Traceback" not in game.before


def test_following_the_hints_costs_nothing():
    def ask(prompt):
        hint = re.search(r"would (\w)", said[-1])
        return hint[1].replace("w", "f") if hint else "h"

    task, said = Task.load("Normal1"), []
    play(task, 3, ask, said.append)
    assert re.search(r"(\d+) of \1 moves were optimal", said[-1])


def test_walking_away_at_once_costs_the_optimum():
    said = []
    play(Task.load("Normal1"), 3, lambda prompt: "f", said.append)
    assert "walk away: cost 0.368" in said[-1]

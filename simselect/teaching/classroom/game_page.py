"""The page that the students play."""

from pathlib import Path

from simselect.teaching.classroom import codes
from simselect.teaching.classroom.pages import check_page, write_page
from simselect.teaching.classroom.rules import Game
from simselect.teaching.classroom.states import all_rounds, move_limit


def write_game(game: Game, path: Path) -> None:
    check_page(path, "game")
    limit = move_limit(game)
    rounds = all_rounds(game, limit)
    region = game.region(int(rounds[0]["beliefs"][0][-1][0]))
    write_page(path, "game", game, {"codeFormat": codes.FORMAT, "limit": limit, "rounds": rounds, "region": region})

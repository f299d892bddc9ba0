"""The page that the students play."""

from pathlib import Path

from simselect.teaching.classroom import codes
from simselect.teaching.classroom.pages import check_page, write_page
from simselect.teaching.classroom.rules import Game
from simselect.teaching.classroom.states import all_rounds, check_size


def write_game(game: Game, path: Path) -> None:
    check_page(path, "game")
    check_size(game)
    rounds = all_rounds(game)
    most = int(rounds[0]["beliefs"][0][-1][0])
    region = game.region(2 * most + 10) if game.review else None
    data = {"codeFormat": codes.FORMAT, "limit": game.limit, "review": game.review, "rounds": rounds, "region": region}
    write_page(path, "game", game, data)

"""Write a page that holds all it needs, and read a game back from its page."""

import functools
import json
import re
from pathlib import Path
from typing import Any, Literal

import jinja2

from simselect.outputs import check_output, starts_with
from simselect.scoring.evaluation import LOSS_LABELS
from simselect.teaching.classroom.rules import Game
from simselect_env import SimSelectError
from simselect_env.files import read_text, write_text

FORMAT = 1
Kind = Literal["game", "debrief"]

_MAX_BYTES = 100_000_000
_DATA = re.compile(r'<script id="data" type="application/json">(.*?)</script>', re.DOTALL)


def _opening(kind: Kind) -> str:
    return f"<!doctype html>\n<!-- SimSelect {kind}, format "


def check_page(path: Path, kind: Kind) -> None:
    """Refuse a path that a browser would not open, or that holds anything but an earlier page of this kind."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise SimSelectError(f"--out {path} must end in .html")
    check_output(path, starts_with(_opening(kind)))


@functools.cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("simselect.teaching.classroom")
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates


def write_page(path: Path, kind: Kind, game: Game, data: dict[str, Any]) -> None:
    """`data` goes to the page's script, beside the game and its story."""
    whole = {"format": FORMAT, "game": game.to_dict(), "story": game.story(), "kinds": list(LOSS_LABELS.items())}
    whole |= data
    page = _templates().get_template(f"{kind}.html").render(kind=kind, data=whole)
    write_text(path, f"{_opening(kind)}{FORMAT} -->\n{page}")


def read_game(path: Path) -> Game:
    """The game that a page was written for."""
    found = _DATA.search(read_text(path, _MAX_BYTES))
    try:
        stored = json.loads(found[1] if found else "")
        if stored["format"] != FORMAT:
            raise SimSelectError(f"{path} is from a later release of SimSelect: upgrade to read it")
        return Game.from_dict(stored["game"])
    except (json.JSONDecodeError, KeyError, TypeError):
        raise SimSelectError(f"{path} is not a page that `simselect game` wrote") from None

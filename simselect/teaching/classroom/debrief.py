"""Play a class's codes again through the evaluator's own player, and write one page for the projector."""

import collections
import contextlib
import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simselect.scoring.playing import Played
from simselect.scoring.policies import load_policy
from simselect.teaching.classroom.codes import Code, Rejected
from simselect.teaching.classroom.collecting import (
    Collected,
    collect,
    commonest_game,
    first_of_each_student,
    names_of,
    same_name,
)
from simselect.teaching.classroom.decisions_csv import check_csv, write_csv
from simselect.teaching.classroom.pages import check_page, read_game, write_page
from simselect.teaching.classroom.pricing import Replayed, dearest_kind, replay
from simselect.teaching.classroom.rules import Game, rounded
from simselect_baselines.action_values import LOSS_KINDS
from simselect_env import SimSelectError, Unsupported
from simselect_env.render.wording import printable

POLICIES = {
    "optimal": "solves the Bellman equation",
    "boundary": "follows the paper's free boundary",
    "hierarchical": "gives each design its own stopping rule",
    "ll-eock": "stops by the summed opportunity costs",
    "ll-eoc1": "stops by the largest opportunity cost",
    "one-stage": "fixes its sample size in advance",
    "stop-now": "never simulates",
}


@dataclasses.dataclass(frozen=True)
class Debrief:
    """What was found: the game, how many students count, the codes that do not, and what else to check."""

    game: Game
    students: int
    rejected: list[Rejected]
    warnings: list[str]


class _Student(NamedTuple):
    name: str
    tag: str
    replayed: Replayed


def write_debrief(
    source: Path | Sequence[Path],
    path: Path,
    *,
    game_page: Path | None = None,
    hide_names: bool = False,
    csv: Path | None = None,
) -> Debrief:
    """Score the codes in `source`. The game is that of `game_page`, or else the one that most codes name."""
    sources = [source] if isinstance(source, Path) else source
    check_page(path, "debrief")
    if csv is not None:
        if csv.resolve() == path.resolve():
            raise SimSelectError(f"--csv and --out are both {path}: give each its own file")
        check_csv(csv)
    collected = collect(sources)
    codes = [code for code in collected.found if isinstance(code, Code)]
    if not codes:
        raise _nothing_counts(sources, collected)
    game = read_game(game_page) if game_page else commonest_game(codes)
    students, rejected, warnings = _students(game, first_of_each_student(collected.found, game))
    if not students:
        raise _nothing_counts(sources, collected._replace(found=list(rejected)))
    warnings += [f"{name} was not searched, since it cannot be read as text." for name in collected.unread]

    shown: list[dict[str, Any]] = [
        {"name": None if hide_names else name, "tag": tag} | _figures(replayed.played)
        for name, tag, replayed in students
    ]
    policies = [{"name": name, "about": POLICIES[name]} | figures for name, figures in _policies(game)]
    most = max(stop["replications"] for player in (*shown, policies[0]) for stop in player["stops"])
    left_out = [
        {"name": "" if hide_names else code.name, "words": code.words(anonymous=hide_names)}
        | {"anonymous": code.words(anonymous=True)}
        for code in rejected
    ]
    data = {"students": shown, "policies": policies, "rejected": left_out, "region": game.region(2 * most + 10)}
    write_page(path, "debrief", game, data)
    if csv is not None:
        write_csv(
            csv, game, ((f"Player {tag}" if hide_names else name, tag, one.decisions) for name, tag, one in students)
        )
    return Debrief(game, len(students), rejected, warnings)


def _students(game: Game, found: Iterable[Code | Rejected]) -> tuple[list[_Student], list[Rejected], list[str]]:
    students, rejected, warnings = list[_Student](), list[Rejected](), list[str]()
    namesakes = collections.Counter[str]()
    for code in found:
        if isinstance(code, Rejected):
            rejected.append(code)
        elif (replayed := replay(game, code.moves)) is None:
            rejected.append(Rejected(code.place, code.name, "holds moves that this game does not allow"))
        else:
            namesakes[same_name(code.name)] += 1
            name = code.name
            if (count := namesakes[same_name(name)]) > 1:
                name = f"{name} ({count})"
                warnings.append(
                    f"the code from {code.name} {code.place.words(anonymous=False)} repeats an earlier name, from "
                    f"another browser. It counts, as {name}. If it is one student's second try, take it out."
                )
            students.append(_Student(name, f"{code.tag:04X}", replayed))
    return students, rejected, warnings


def _nothing_counts(sources: Sequence[Path], collected: Collected) -> SimSelectError:
    rejected = [code for code in collected.found if isinstance(code, Rejected)]
    why = f"the one {rejected[0].words()}" if rejected else "each begins with SIMSEL1-"
    if collected.unread and not rejected:
        why = f"{collected.unread[0]} cannot be read, so save the codes as text, mail, xlsx or a zip with no password"
    holds = "holds" if len(sources) == 1 else "hold"
    return SimSelectError(printable(f"{names_of(sources)} {holds} no code that can be scored: {why}"))


def _policies(game: Game) -> Iterable[tuple[str, dict[str, Any]]]:
    """Those that apply, on the class's draws. The optimal one is first."""
    yield "optimal", _figures(game.play(game.values.best, priced=True))
    for name in list(POLICIES)[1:]:
        with contextlib.suppress(Unsupported):
            yield name, _figures(game.play(load_policy(name, game.task), priced=True))


def _figures(played: Played) -> dict[str, Any]:
    """Means for a round, and where each round stopped, with its dearest mistake. `earned` pays the true mean."""
    beliefs = played.final.beliefs
    counts = beliefs["replications"].sum(axis=1)
    verdicts = [dearest_kind(losses) or "optimal" for losses in played.losses]
    stops = zip(counts.tolist(), rounded(beliefs["mean"][:, 0]), verdicts, strict=True)
    return {
        "loss": float(played.losses.sum(axis=1).mean() + played.truncation_loss.mean()),
        "losses": dict(zip(LOSS_KINDS, played.losses.mean(axis=0).tolist(), strict=True)),
        "earned": float(played.value.mean()),
        "replications": float(counts.mean()),
        "stops": [{"replications": count, "mean": mean, "verdict": verdict} for count, mean, verdict in stops],
    }

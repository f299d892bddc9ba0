"""Play a class's codes again through the evaluator's own player, and write one page for the projector."""

import collections
import contextlib
import dataclasses
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simselect.live.reading.workbook import from_workbook
from simselect.scoring.evaluation import LOSS_LABELS
from simselect.scoring.playing import Played, Player
from simselect.scoring.policies import load_policy
from simselect.teaching.classroom.codes import Code, GameKey, Rejected, find_codes
from simselect.teaching.classroom.pages import check_page, read_game, write_page
from simselect.teaching.classroom.rules import Game, rounded
from simselect_baselines.action_values import LOSS_KINDS
from simselect_env import Policy, SimSelectError, State, Task, Unsupported
from simselect_env.files import read_text
from simselect_env.ids import SPECS
from simselect_env.numerics.arrays import Ints

MAX_BYTES, MAX_CODES = 50_000_000, 5000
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
    """What was found in the text: the game, how many students count, and the codes that do not."""

    game: Game
    students: int
    rejected: list[Rejected]


def write_debrief(source: Path, path: Path, *, game_page: Path | None = None, hide_names: bool = False) -> Debrief:
    """Score the codes in `source`. The game is that of `game_page`, or else the one that most codes name."""
    check_page(path, "debrief")
    found = list(find_codes(_text_of(source)))
    if len(found) > MAX_CODES:
        raise SimSelectError(f"{source} holds {len(found):,} codes, and the limit is {MAX_CODES:,}")
    codes = [code for code in found if isinstance(code, Code)]
    rejected = [code for code in found if isinstance(code, Rejected)]
    if not codes:
        raise _nothing_counts(source, rejected)
    game = read_game(game_page) if game_page else _commonest_game(codes)
    students, names = list[dict[str, Any]](), collections.Counter[str]()
    for code in _first_of_each_student(codes, game, rejected):
        if (played := _replay(game, code.moves)) is None:
            rejected.append(Rejected(code.line, code.name, "holds moves that this game does not allow"))
            continue
        names[code.name] += 1
        name = code.name if names[code.name] == 1 else f"{code.name} ({names[code.name]})"
        students.append({"name": None if hide_names else name, "tag": f"{code.tag:04X}"} | _figures(played))
    rejected.sort(key=lambda code: code.line)
    if not students:
        raise _nothing_counts(source, rejected)

    policies = [{"name": name, "about": POLICIES[name]} | figures for name, figures in _policies(game)]
    most = max(stop["replications"] for player in (*students, policies[0]) for stop in player["stops"])
    shown = [dataclasses.asdict(code) | ({"name": ""} if hide_names else {}) for code in rejected]
    data = {"students": students, "policies": policies, "rejected": shown, "kinds": LOSS_LABELS}
    write_page(path, "debrief", game, data | {"region": game.region(2 * most + 10)})
    return Debrief(game, len(students), rejected)


def _text_of(source: Path) -> str:
    if not (source.is_file() and zipfile.is_zipfile(source)):
        return read_text(source, MAX_BYTES)
    rows = {row.number: ",".join(row.cells).replace("\n", " ") for row in from_workbook(source, None).rows()}
    return "\n".join(rows.get(number, "") for number in range(1, max(rows, default=0) + 1))


def _nothing_counts(source: Path, rejected: Sequence[Rejected]) -> SimSelectError:
    why = f"the one on line {rejected[0].line} {rejected[0].reason}" if rejected else "each begins with SIMSEL1-"
    return SimSelectError(f"{source} holds no code that can be scored: {why}")


def _key(game: Game) -> GameKey:
    return GameKey(game.id, game.fingerprint, game.seed, game.rounds)


def _commonest_game(codes: Sequence[Code]) -> Game:
    players = {(code.game, code.tag, code.name) for code in codes}
    (key, count), *others = collections.Counter(game for game, _, _ in players).most_common(2)
    if others and others[0][1] == count:
        games = " as for ".join(sorted(map(str, (key, others[0][0]))))
        raise SimSelectError(f"there are as many codes for {games}: give the class's page with --game")
    if key.id not in SPECS:
        raise SimSelectError(f"the codes are for {key}: give the class's page with --game")
    return Game(Task.load(key.id), key.rounds, key.seed)


def _first_of_each_student(codes: Sequence[Code], game: Game, rejected: list[Rejected]) -> Iterable[Code]:
    """A student is a name in one browser. A later game does not count, since its draws had been seen."""
    first: dict[tuple[str, int], Code] = {}
    for code in codes:
        if code.game != _key(game):
            rejected.append(Rejected(code.line, code.name, f"is for another game: {code.game}"))
        elif (earlier := first.setdefault((code.name, code.tag), code)) is not code:
            what = "repeats the one" if earlier.moves == code.moves else "is a second try, after the one"
            rejected.append(Rejected(code.line, code.name, f"{what} on line {earlier.line}"))
    return first.values()


def _play(game: Game, policy: Policy) -> Played:
    player = Player(game.task, policy, game.seed, game.task.step_limit)
    return player.play(np.arange(game.rounds), true_means=True, values=game.values)


def _replay(game: Game, moves: Sequence[Sequence[int]]) -> Played | None:
    """The rounds as a student played them, or None if a round does not end with its last move."""
    if max(map(max, moves)) > 2 * game.task.k:
        return None

    def as_handed_in(state: State) -> Ints:
        rounds = (moves[number] for _, number in state.episode)
        return np.array([own[step] if step < len(own) else 0 for own, step in zip(rounds, state.steps, strict=True)])

    played = _play(game, as_handed_in)
    ended = played.final.episodes
    return played if ended["steps"].tolist() == list(map(len, moves)) and ended["choice"].min() >= 0 else None


def _policies(game: Game) -> Iterable[tuple[str, dict[str, Any]]]:
    """Those that apply, on the class's draws. The optimal one is first."""
    yield "optimal", _figures(_play(game, game.values.best))
    for name in list(POLICIES)[1:]:
        with contextlib.suppress(Unsupported):
            yield name, _figures(_play(game, load_policy(name, game.task)))


def _figures(played: Played) -> dict[str, Any]:
    """Means for a round, as `evaluate` gives them, and where each round stopped. `earned` pays the true mean."""
    beliefs, losses = played.final.beliefs, dict(zip(LOSS_KINDS, played.losses.T, strict=True))
    counts = beliefs["replications"].sum(axis=1)
    verdicts = np.select(
        [losses["stopped_early"] > 0, losses["went_on"] > 0, played.losses.sum(axis=1) > 0],
        ["stopped_early", "went_on", "wrong"],
        "optimal",
    )
    stops = zip(counts.tolist(), rounded(beliefs["mean"][:, 0]), verdicts.tolist(), strict=True)
    return {
        "loss": float(played.losses.sum(axis=1).mean() + played.truncation_loss.mean()),
        "losses": {kind: float(lost.mean()) for kind, lost in losses.items()},
        "earned": float(played.value.mean()),
        "replications": float(counts.mean()),
        "stops": [{"replications": count, "mean": mean, "verdict": verdict} for count, mean, verdict in stops],
    }

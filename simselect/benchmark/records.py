"""The shape of `results.json`. These are plain dicts, and pydantic checks a stored one against them."""

from typing import Annotated, Any, Literal, NotRequired

from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from simselect.benchmark.tracks import Track

FORMAT_VERSION = 1
LARGEST = 1e100  # of any figure, so that its square is finite

Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Size = Annotated[float, Field(ge=0, le=LARGEST)]
Count = Annotated[int, Field(ge=0, lt=2**63)]
Status = Literal["done", "unsupported", "failed", "stopped"]
_strict = with_config(ConfigDict(strict=True))


@_strict
class Protocol(TypedDict):
    suite: str
    episodes: Count
    evaluation_seed: Count
    training_steps: Count
    training_seeds: list[Count]
    greedy: NotRequired[bool | None]


@_strict
class StoredTask(TypedDict):
    """`problem` holds a `Problem`'s keys, and `reference` the fields of a `Reference`."""

    id: str | None
    problem: dict[str, Any]
    reference: dict[str, Number | str | None]
    observation: NotRequired[str]
    trained_on: NotRequired[str]  # where agents are trained on another task, and only scored on this one


@_strict
class Scores(TypedDict):
    """The fields of an `Evaluation`."""

    episodes: Count
    seed: Count
    estimator: str
    npv: Number
    npv_se: Size
    regret: Number
    regret_se: Size
    replications: Size
    replications_se: Size
    days: Size | None
    days_se: Size | None
    pcs: Size
    pcs_se: Size
    steps: NotRequired[Size]
    truncated: Size
    truncated_se: Size
    loss: NotRequired[dict[str, Number] | None]
    growth_loss: NotRequired[Number | None]
    truncation_loss: NotRequired[Number | None]
    rare: NotRequired[bool]
    earned: NotRequired[Number | None]
    earned_se: NotRequired[Size | None]
    abandoned: NotRequired[Count]
    foreseen: NotRequired[Count]
    prompt_version: NotRequired[Count | None]
    invalid_replies: NotRequired[Count]
    forfeited: NotRequired[Count]
    forfeit_loss: NotRequired[Number | None]
    margin_below: NotRequired[Size | None]
    margin_above: NotRequired[Size | None]
    solver_error: NotRequired[Size]
    put_off: NotRequired[Size]


@_strict
class Region(TypedDict):
    """Where a policy simulates: for each count of replications, a row of 0s and 1s over the means."""

    replications: Annotated[list[Count], Field(min_length=1)]
    centre: Number
    z: Annotated[list[Number], Field(min_length=2, max_length=2)]
    simulates: list[Annotated[str, Field(pattern="^[01]{2,}$")]]


@_strict
class StoredPanel(TypedDict):
    """The fields of a `Panel`: a policy's actions over the means of two designs."""

    replications: Annotated[list[Count], Field(min_length=2, max_length=2)]
    first: Annotated[list[Number], Field(min_length=2, max_length=2)]
    second: Annotated[list[Number], Field(min_length=2, max_length=2)]
    actions: Annotated[list[Annotated[str, Field(pattern="^[0-5]{2,}$")]], Field(min_length=2)]


@_strict
class Run(TypedDict):
    """A policy on a task or, with a `training_seed`, one seed of an agent. Only a run that is done has scores."""

    task: str
    name: str
    training_seed: Count | None
    status: Status
    reason: NotRequired[str]
    evaluation: NotRequired[Scores]
    group_regrets: NotRequired[Annotated[list[Number], Field(min_length=2)]]
    sees_belief: NotRequired[bool]
    track: NotRequired[Track | None]  # None, or missing, where it was not declared
    training_steps: NotRequired[Count]
    fork_steps: NotRequired[Count]  # taken on forks of the env, outside the budget. Missing where there were none
    curve: NotRequired[list[Annotated[list[Number], Field(min_length=2, max_length=2)]]]  # steps and NPV
    region: NotRequired[Region]
    plane: NotRequired[Annotated[list[StoredPanel], Field(min_length=1, max_length=8)]]
    optimal_plane: NotRequired[list[StoredPanel]]  # the same panels, for the optimal policy
    view: NotRequired[str]  # what a language model was shown
    max_turns: NotRequired[Count]  # its turn limit, where that is not the usual one
    settings: NotRequired[dict[str, Any]]  # those of a built-in agent that the user changed
    seconds: NotRequired[Size]
    origin: NotRequired[Literal["added", "shipped"]]  # where this benchmark did not make the run


@_strict
class Results(TypedDict):
    format: int
    protocol: Protocol
    versions: dict[str, str]
    tasks: dict[str, StoredTask]
    runs: list[Run]
    reused: NotRequired[Count]  # how many of the runs came from the store

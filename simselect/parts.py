"""Every part that declares what it supports, for the manual's table and for the tests."""

from simselect.chat.env import CHAT
from simselect.regions.panels import PLANE
from simselect.scoring.estimators import ESTIMATORS
from simselect.scoring.exact import EXACT_VALUE
from simselect.scoring.optimal_values import ACTION_VALUES
from simselect.teaching.classroom.rules import GAME
from simselect_agents.pretrained import pretrained
from simselect_baselines import POLICIES
from simselect_baselines.bounds import ONE_ALONE, ONE_STAGE
from simselect_baselines.bounds.whittle import WHITTLE
from simselect_baselines.joint import SOLVERS
from simselect_baselines.single import SINGLE
from simselect_baselines.theory.information import PERFECT_INFORMATION
from simselect_env.integrations import JAX_ENV
from simselect_env.scope import Part, part_of

PARTS: dict[str, list[Part]] = {
    "Policies": [*map(part_of, POLICIES.values()), part_of(pretrained)],
    "Solvers": [SINGLE, *(solver.PART for solver in SOLVERS), ACTION_VALUES, EXACT_VALUE],
    "Bounds": [PERFECT_INFORMATION, WHITTLE, ONE_STAGE, ONE_ALONE],
    "Estimators": [estimator.part for estimator in ESTIMATORS.values()],
    "Front ends": [CHAT, GAME, PLANE, JAX_ENV],
}

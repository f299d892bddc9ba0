from .benchmark.any_agent.envs import scoring_env as scoring_env
from .benchmark.loading import load_results as load_results
from .benchmark.training_run import TrainingRun as TrainingRun
from .chat.env import ChatEnv as ChatEnv
from .chat.evaluating import evaluate_chat as evaluate_chat
from .live.advice import Advice as Advice
from .live.advice import advise as advise
from .live.data_file import Data as Data
from .live.data_file import read_data as read_data
from .live.decision import Decision as Decision
from .live.pilot import fit_problem as fit_problem
from .live.pilot import pilot as pilot
from .live.selection import select as select
from .live.session import run as run
from .plotting import show_boundaries as show_boundaries
from .regions.drawing import draw_regions as draw_regions
from .scoring.evaluation import Evaluation as Evaluation
from .scoring.evaluation import evaluate as evaluate
from .scoring.exact import exact_value as exact_value
from .scoring.optimal_values import action_values as action_values
from .scoring.policies import load_policy as load_policy
from .scoring.references import Reference as Reference
from .scoring.references import solve as solve
from .studies.counterexample.search import Counterexample as Counterexample
from .studies.counterexample.search import find_counterexample as find_counterexample

__version__: str

"""A Gymnasium benchmark for link association and power control in distributed massive MIMO."""

from dmimo_gym.envs.curriculum import pass_scenarios_through_wrappers
from dmimo_gym.envs.layout import Layout
from dmimo_gym.envs.multi_agent import parallel_env
from dmimo_gym.envs.wrappers import DictSpaces
from dmimo_gym.errors import InputError, SolverError
from dmimo_gym.evaluation.benchmark.run import benchmark
from dmimo_gym.evaluation.benchmark.scores import BenchmarkResults
from dmimo_gym.evaluation.compare import compare
from dmimo_gym.evaluation.loading import load_results
from dmimo_gym.evaluation.results import Comparison
from dmimo_gym.evaluation.run.contestants import Seeds
from dmimo_gym.evaluation.seeds import evaluation_seed
from dmimo_gym.files.networks import load_networks
from dmimo_gym.files.saved import save_networks
from dmimo_gym.files.scenarios import load_scenario
from dmimo_gym.model.channel.drops import draw_network
from dmimo_gym.model.geometry import wrapped_distance_m
from dmimo_gym.model.network import Network, Outcome
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.policies.adapters.per_ue import PerUe
from dmimo_gym.policies.adapters.turns.in_turns import InTurns
from dmimo_gym.policies.adapters.turns.player import TurnsStart
from dmimo_gym.policies.adapters.wrapped.policy import Wrapped
from dmimo_gym.policies.base import NetworkPolicy, Policy
from dmimo_gym.policies.one_part import LinksOnly, PowerOnly, SleepOnly
from dmimo_gym.policies.registry import make_policy, policy_names
from dmimo_gym.version import __version__

__all__ = [
    "BenchmarkResults",
    "Comparison",
    "DictSpaces",
    "InTurns",
    "InputError",
    "Layout",
    "LinksOnly",
    "Network",
    "NetworkPolicy",
    "Outcome",
    "PerUe",
    "Policy",
    "PowerOnly",
    "Scenario",
    "Seeds",
    "SleepOnly",
    "SolverError",
    "TurnsStart",
    "Wrapped",
    "__version__",
    "benchmark",
    "compare",
    "draw_network",
    "evaluation_seed",
    "load_networks",
    "load_results",
    "load_scenario",
    "make_policy",
    "parallel_env",
    "policy_names",
    "save_networks",
    "wrapped_distance_m",
]

pass_scenarios_through_wrappers()

"""The one table of environments: the parts of each id, and who is compared on it by default."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym

from dmimo_gym.envs.actions import (
    LINK_POWER,
    LINKS,
    PILOT_CHOICE,
    UE_POWER,
    ActionPart,
    Links,
    UePower,
)
from dmimo_gym.envs.columns import Column
from dmimo_gym.envs.directions import Direction, Downlink, Uplink
from dmimo_gym.envs.processes.base import Figure, OwnReward, Process
from dmimo_gym.envs.processes.mobility import Mobility
from dmimo_gym.envs.processes.queues import Queues
from dmimo_gym.envs.processes.waking import Waking

STATIC_ID = "DistMIMO-v0"
MOBILE_ID = "DistMIMOMobile-v0"
PILOTS_ID = "DistMIMOPilots-v0"
TRAFFIC_ID = "DistMIMOTraffic-v0"
DOWNLINK_ID = "DistMIMODownlink-v0"
TURNS_ID = "DistMIMOTurns-v0"
# The keywords of the task `busy`. The defaults are the task `sleep`.
BUSY = {"load_mbps": 15, "file_mbit": 0.5, "wake_steps": 0, "energy_price": 0, "episode_steps": 100}


class Lineup(NamedTuple):
    """Names of policies."""

    compared: tuple[str, ...]  # when a comparison names none
    references: tuple[str, ...]  # a learning curve's lines. The first is a comparison's reference


_FP = Lineup(
    ("full-power", "fractional", "fp-power", "fp-association", "fp", "search"), ("fp", "search")
)
_SEARCH = Lineup(("full-power", "dcc", "wmmse", "max-min", "fp", "search"), ("search",))
_ROBUST = Lineup(
    ("full-power", "dcc", "fp", "search", "search-robust"), ("search", "search-robust")
)
_QUEUES = Lineup(
    ("strongest", "max-weight", "sleep-static", "sleep-on-demand"), ("sleep-on-demand",)
)
_WMMSE = Lineup(("full-power", "fractional", "dcc", "wmmse", "apg", "search"), ("wmmse", "search"))


@dataclass(frozen=True)
class EnvType:
    """An id, the `module:class` of its scalar and vector form, and its parts.

    Attributes:
        on_papers_problem, otherwise: The lineups, by the scenario's receiver, goal and cap.
        on_reports: Any lineup that takes their place under imperfect reports.
        ap_agents: The `module:class` of its PettingZoo form with an agent for each AP, if any.
    """

    id: str
    entry_point: str
    vector_entry_point: str
    actions: tuple[ActionPart, ...] = (LINKS, UE_POWER)
    processes: tuple[type[Process], ...] = ()
    direction: type[Direction] = Uplink
    on_papers_problem: Lineup = _FP
    otherwise: Lineup = _SEARCH
    on_reports: Lineup | None = None
    ap_agents: str | None = None

    @property
    def columns(self) -> tuple[Column, ...]:
        """What its processes add to the observation. Columns that all UEs share come last."""
        added = (column for process in self.processes for column in process.columns)
        return tuple(sorted(added, key=lambda column: column.per == "ap"))

    @property
    def keywords(self) -> dict[Any, list[str]]:
        """The keywords of each of its parts that has settings."""
        parts: list[Any] = [self.direction, *self.processes]
        names = {part: [field.name for field in dataclasses.fields(part)] for part in parts}
        return {part: own for part, own in names.items() if own}

    def takes(self, keyword: str) -> bool:
        """Return whether one of its parts has this keyword."""
        return any(keyword in names for names in self.keywords.values())


ENV_TYPES: dict[str, EnvType] = {}


def register(env_type: EnvType) -> None:
    """Make an id known to Gymnasium, `parallel_env`, comparisons and the command line."""
    ENV_TYPES[env_type.id] = env_type
    gym.register(env_type.id, env_type.entry_point, vector_entry_point=env_type.vector_entry_point)


def figures_of(env_id: str) -> list[Figure]:
    """Return what an id's processes add to the tables."""
    processes = ENV_TYPES[env_id].processes if env_id in ENV_TYPES else ()
    return [figure for process in processes for figure in process.figures]


def own_reward_of(env_id: str) -> OwnReward | None:
    """Return the reward that an id has in place of the scenario's, if it has one."""
    processes = ENV_TYPES[env_id].processes if env_id in ENV_TYPES else ()
    return next((process.own_reward for process in processes if process.own_reward), None)


def settings_keys() -> list[str]:
    """Return the keys under which `Task.to_dict` and stored files hold the parts' settings."""
    return list(dict.fromkeys(part.name for one in ENV_TYPES.values() for part in one.keywords))


def part_settings(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings of all parts in `Task.to_dict()`, or in a file that holds it."""
    return {name: v for key in settings_keys() for name, v in (stored.get(key) or {}).items()}


register(
    EnvType(
        STATIC_ID,
        "dmimo_gym.envs.single:DistMIMOEnv",
        "dmimo_gym.envs.vector:DistMIMOVectorEnv",
        on_reports=_ROBUST,
    )
)
register(
    EnvType(
        MOBILE_ID,
        "dmimo_gym.envs.single:DistMIMOMobileEnv",
        "dmimo_gym.envs.vector:DistMIMOMobileVectorEnv",
        processes=(Mobility,),
        on_papers_problem=Lineup(
            ("strongest", "fp", "search", "search-handover"), ("fp", "search", "search-handover")
        ),
        otherwise=Lineup(
            ("strongest", "dcc", "search", "search-handover"), ("search", "search-handover")
        ),
    )
)
register(
    EnvType(
        PILOTS_ID,
        "dmimo_gym.envs.single:DistMIMOPilotsEnv",
        "dmimo_gym.envs.vector:DistMIMOPilotsVectorEnv",
        actions=(LINKS, UE_POWER, PILOT_CHOICE),
        on_papers_problem=_SEARCH,
        on_reports=_ROBUST,
    )
)
register(
    EnvType(
        TRAFFIC_ID,
        "dmimo_gym.envs.single:DistMIMOTrafficEnv",
        "dmimo_gym.envs.vector:DistMIMOTrafficVectorEnv",
        actions=(Links(serves_every_ue=False), UePower(needs_link=True)),
        processes=(Waking, Queues),  # idle UEs' links keep APs awake, and the price is on that too
        on_papers_problem=_QUEUES,
        otherwise=_QUEUES,
        ap_agents="dmimo_gym.envs.sleep.pettingzoo:SleepParallelEnv",
    )
)
register(
    EnvType(
        DOWNLINK_ID,
        "dmimo_gym.envs.single:DistMIMODownlinkEnv",
        "dmimo_gym.envs.vector:DistMIMODownlinkVectorEnv",
        actions=(LINK_POWER,),
        direction=Downlink,
        on_papers_problem=_WMMSE,
        otherwise=_WMMSE,
        on_reports=Lineup(("dcc", "wmmse", "search", "search-robust"), ("wmmse", "search-robust")),
        ap_agents="dmimo_gym.envs.downlink.pettingzoo:DownlinkParallelEnv",
    )
)
# Not a task of its own: it plays that of `STATIC_ID`, on which its policies are also scored.
gym.register(
    TURNS_ID,
    "dmimo_gym.envs.turns.env:DistMIMOTurnsEnv",
    vector_entry_point="dmimo_gym.envs.turns.env:DistMIMOTurnsVectorEnv",
)

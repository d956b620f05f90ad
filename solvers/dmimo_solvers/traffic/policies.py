"""`max-weight`, `sleep-static` and `sleep-on-demand`."""

from typing import Any, ClassVar

import numpy as np

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.sleep.scene import Scene
from dmimo_gym.envs.sleep.serving import serve
from dmimo_gym.envs.task import Task
from dmimo_gym.envs.world import Arrays
from dmimo_gym.errors import InputError, check_choices, check_integer, check_number
from dmimo_gym.policies.base import OPTIMISER
from dmimo_gym.policies.sleeping import SleepPolicy
from dmimo_solvers import task_notes
from dmimo_solvers.traffic.coverage import extra_aps, fixed_set
from dmimo_solvers.traffic.max_weight import ROUNDS, MaxWeight
from dmimo_solvers.traffic.tuned import OPTIONS, nearest_tuning


class MaxWeightPolicy(SleepPolicy):
    """Keeps every AP awake, and serves the queues by `MaxWeight`.

    Options that are not given are those tuned for the nearest task: see `OPTIONS`.

    Args:
        serving: "max-weight", or "quick" for the faster rule of `SleepOnly`.
        rounds: The most rounds of a link step and a power step. Fewer are faster.
    """

    kind = OPTIMISER
    name: ClassVar[str] = "max-weight"
    option_names: ClassVar[tuple[str, ...]] = ("queue_exponent", "softness")

    def __init__(
        self, env: Any, serving: str = "max-weight", rounds: int = ROUNDS, **given: float
    ) -> None:
        super().__init__(env)
        check_choices("serving", [serving], ["max-weight", "quick"])
        check_choices(f"option of {self.name}", given, [*self.option_names, "serving", "rounds"])
        if reason := self.cannot_play(self._built_for):
            raise InputError(f"{self.name} refuses this task: {reason}")
        self._tuned_for, tuned = nearest_tuning(self.name, self._built_for)
        self._all_given = len(given) == len(self.option_names)
        self.options = {name: _checked(name, value) for name, value in (tuned | given).items()}
        weights = self.options["queue_exponent"], self.options["softness"]
        self._quick = serving == "quick"
        rounds = check_integer("rounds", rounds, 1, 100)
        full = MaxWeight(self.layout.scenario, *weights, rounds)
        self._serve = serve if self._quick else full.serve

    def task_notes(self, task: Task) -> list[str]:
        """Say how `task` differs from what this policy was made and tuned for."""
        notes = task_notes.trusted_reports(task)
        notes += task_notes.fixed_links(task) if self._quick else []
        if type(self) is MaxWeightPolicy and task.settings["energy_price"]:
            return [*notes, "keeps every AP awake, whatever the price of energy"]
        if not self._all_given and self._tuned_for != task:
            notes.append("was tuned for another task: dmimo tune finds its options for this one")
        return notes

    def decide(self, scene: Scene, memory: Arrays) -> tuple[Singles, Arrays]:
        return self._serve(scene, memory["wanted"]), {}


class SleepStaticPolicy(MaxWeightPolicy):
    """Keeps one set of APs awake, which it chooses for each network at the episode's start."""

    name = "sleep-static"
    option_names: ClassVar[tuple[str, ...]] = ("coverage_worth", *MaxWeightPolicy.option_names)

    def first_memory(self, scene: Scene, drop: int) -> Arrays:
        return {"wanted": fixed_set(scene, drop, self.options["coverage_worth"], least=1)}


class SleepOnDemandPolicy(MaxWeightPolicy):
    """Keeps a fixed set awake, and wakes more APs for each backlogged UE, with an idle timer."""

    name = "sleep-on-demand"
    option_names = ("aps_per_ue", "least_gain", "idle_steps", *SleepStaticPolicy.option_names)

    def first_memory(self, scene: Scene, drop: int) -> Arrays:
        fixed = fixed_set(scene, drop, self.options["coverage_worth"], least=0)
        gains = extra_aps(scene, drop, fixed, self.options["aps_per_ue"])
        extra = (gains > self.options["least_gain"]).astype(np.float32)
        return {"wanted": fixed, "fixed": fixed, "extra": extra, "timer": np.zeros(len(fixed), int)}

    def decide(self, scene: Scene, memory: Arrays) -> tuple[Singles, Arrays]:
        needed = ((scene.queue_mbit > 0)[:, None] @ memory["extra"])[:, 0] > 0
        timer = np.where(needed, self.options["idle_steps"] + 1, memory["timer"] - 1)
        wanted = memory["fixed"] | (timer > 0)
        return self._serve(scene, wanted), {"wanted": wanted, "timer": timer}


POLICIES = {one.name: one for one in (MaxWeightPolicy, SleepStaticPolicy, SleepOnDemandPolicy)}


def _checked(name: str, value: Any) -> Any:
    low, high = OPTIONS[name].limits
    check: Any = check_integer if isinstance(high, int) else check_number
    return check(name, value, low, high)

"""The state and rules of a batch of episodes. Every environment is a thin shell around this."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.envs.task import Task
from dmimo_gym.errors import InputError, check_choices
from dmimo_gym.model.channel.drops import Drops, Generators, draw_drops
from dmimo_gym.model.channel.pilots import assign_pilots
from dmimo_gym.model.mobility import count_handovers, move
from dmimo_gym.model.network import Network, checked_gain, summarise
from dmimo_gym.model.reward import Scores, score

_MAX_BATCH_LINKS = 200_000_000
_INFO_KEYS = (
    "se",
    "sum_se",
    "objective",
    "link_cost",
    "qos_cost",
    "ue_reward",
    "fronthaul_load",
    "num_links",
    "qos_met",
    "utility",
    "power_w",
)


class Simulator:
    """Holds `size` independent episodes. Methods act on a slice of them, one generator each.

    Threads may work on separate slices at once.

    Attributes:
        task: What new episodes play. It may be replaced by another of the same size.
        tasks_in_play: What each episode plays. Those that step as one slice must play the same.
    """

    def __init__(self, task: Task, size: int) -> None:
        self.task, self.size = task, size
        self.tasks_in_play = [task] * size
        num_aps, num_ues = task.scenario.num_aps, task.scenario.num_ues
        if size * num_aps * num_ues > _MAX_BATCH_LINKS:
            raise InputError(
                f"{size:,} environments of this size are past the limit of "
                f"{_MAX_BATCH_LINKS:,} links in a batch"
            )
        self.drops = Drops.empty(task.scenario, size)
        self.rows = np.zeros((size, *task.layout.observation_shape), np.float32)
        self.steps = np.zeros(size, np.int64)
        self.links = np.zeros((size, num_ues, num_aps), bool)  # of the last decision
        self.power = np.zeros((size, num_ues))
        self.pilots = np.zeros((size, num_ues), np.int64)  # of the last decision, if it chose them
        self._given: list[Network | None] = [None] * size
        if task.mobility:
            self._headings_rad = np.zeros((size, num_ues))
            speeds_mps = task.mobility.ue_speeds_mps(num_ues)
            self.rows[..., task.layout.speed_columns] = speeds_mps[:, None]

    @property
    def observations(self) -> Any:
        """Flat observations (size, n): a view of the state, which callers copy."""
        return self.rows.reshape(self.size, -1)

    def network(self, slot: int) -> Network:
        """Return the network that an episode shows now."""
        return self._given[slot] or self.drops.network(slot, self.tasks_in_play[slot].scenario)

    def reset(self, slots: slice, rngs: Generators, options: Mapping[str, Any] | None) -> None:
        """Start new episodes: on the network in `options`, one of the task's, or a new drop."""
        task, drops = self.task, self.drops.part(slots)
        if options or task.networks:
            for slot, rng in zip(range(self.size)[slots], rngs, strict=True):
                network = self._given[slot] = self._chosen_network(rng, options)
                self.drops.gain[slot], self.drops.pilots[slot] = network.gain.T, network.pilots
        else:
            draw_drops(task.scenario, rngs, drops)
            self._given[slots] = [None] * len(rngs)
            if task.mobility:
                num_ues = task.scenario.num_ues
                self._headings_rad[slots] = [rng.uniform(0, 2 * np.pi, num_ues) for rng in rngs]
                self.links[slots] = False
                self.rows[slots, :, task.layout.last_link_columns] = 0.0
        self.steps[slots], self.tasks_in_play[slots] = 0, [task] * len(rngs)
        task.layout.write_channel(self.rows[slots], drops.gain, drops.pilots)

    def try_decisions(
        self, slots: slice, links: Flags, power: Floats, pilots: Integers | None = None
    ) -> tuple[Scores, Any]:
        """Score links (B, K, T, M) and power (B, K, T), under any other pilots (B, T), unplayed.

        Returns the scores, which leave handovers out, and with mobility the handovers (B, K, T).
        """
        task = self._task_of(slots)
        pilots = self.drops.pilots[slots] if pilots is None else pilots
        scores = score(task.scenario, self.drops.gain[slots], pilots, links, power)
        return scores, count_handovers(links, self.links[slots]) if task.mobility else None

    def play(
        self, slots: slice, rngs: Generators, action_rows: Floats, *, scalar: bool = False
    ) -> tuple[Any, dict[str, Any]]:
        """Read action rows (B, T, width) as decisions, and `step` with them."""
        layout = self._task_of(slots).layout
        links, power = layout.read_actions(action_rows, self.drops.gain[slots])
        return self.step(slots, rngs, links, power, layout.read_pilots(action_rows), scalar=scalar)

    def step(
        self,
        slots: slice,
        rngs: Generators,
        links: Flags,
        power: Floats,
        pilots: Integers | None = None,
        *,
        scalar: bool = False,
    ) -> tuple[Any, dict[str, Any]]:
        """Play links (B, T, M), power (B, T) and any chosen pilots (B, T).

        Returns rewards and info, batched or `scalar`.
        """
        task = self._task_of(slots)
        scores, handovers = self.try_decisions(slots, links[:, None], power[:, None], pilots)
        outcome = summarise(scores, task.scenario, () if scalar else (len(links),))
        reward, info = outcome.reward, {key: getattr(outcome, key) for key in _INFO_KEYS}
        self.links[slots], self.power[slots] = links, power
        self.steps[slots] += 1
        if task.choose_pilots:
            self.pilots[slots] = self.drops.pilots[slots] if pilots is None else pilots
            info["pilots"] = self.pilots[slots].reshape(outcome.se.shape).copy()
        if task.mobility:
            ue_handovers, price = handovers.reshape(outcome.se.shape), task.mobility.handover_cost
            count = ue_handovers.sum(-1).astype(np.int64)
            info["num_handovers"] = int(count) if scalar else count
            info["handover_cost"] = price * info["num_handovers"]
            info["ue_reward"] = outcome.ue_reward - price * ue_handovers
            reward = reward - info["handover_cost"]
            drops = self.drops.part(slots)
            move(task.scenario, task.mobility, drops, self._headings_rad[slots], rngs)
            task.layout.write_channel(self.rows[slots], drops.gain, drops.pilots)
            self.rows[slots, :, task.layout.last_link_columns] = links
        return reward, info

    def endings(self) -> tuple[Flags, Flags]:
        """Return which episodes have terminated, and which are truncated."""
        never = np.zeros(self.size, bool)
        if self.task.mobility:
            return never, self.steps >= self.task.mobility.episode_steps
        return self.steps > 0, never

    def _task_of(self, slots: slice) -> Task:
        return self.tasks_in_play[slots.start or 0]

    def _chosen_network(self, rng: np.random.Generator, options: Any) -> Network:
        task = self.task
        if not options:
            return task.networks[rng.integers(len(task.networks))]
        check_choices("reset option", options, ["gain", "pilots"])
        if task.mobility:
            raise InputError("a mobile episode cannot start from given gains, which have no map")
        if "gain" not in options:
            raise InputError("the reset option 'pilots' needs 'gain' beside it")
        gain = checked_gain(options["gain"], task.scenario).astype(np.float64)
        pilots = options.get("pilots")
        if pilots is None:
            pilots = assign_pilots(gain, task.scenario, rng)
        return Network(gain, pilots, task.scenario)

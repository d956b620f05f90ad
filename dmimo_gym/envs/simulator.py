"""The state and rules of a batch of episodes. Every environment is a thin shell around this."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike

from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.envs.task import Task
from dmimo_gym.envs.world import Arrays, State, World, empty_arrays
from dmimo_gym.errors import InputError, check_choices
from dmimo_gym.model.channel.drops import Drops, Generators, draw_drops
from dmimo_gym.model.channel.pilots import assign_pilots
from dmimo_gym.model.decision import Decision
from dmimo_gym.model.network import Network, checked_gain, only_entries

ONLY = slice(0, 1)  # of a simulator of one episode
LINKS_PER_SLICE = 64_000  # a slice's arrays then stay in the processor's cache
_MAX_BATCH_LINKS = 200_000_000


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
        scenario = task.scenario
        if size * scenario.num_aps * scenario.num_ues > _MAX_BATCH_LINKS:
            raise InputError(
                f"{size:,} environments of this size are past the limit of "
                f"{_MAX_BATCH_LINKS:,} links in a batch"
            )
        decided = [state for part in task.layout.actions for state in part.decides]
        self.world = World(
            scenario,
            rngs=(),
            drops=Drops.empty(scenario, size),
            steps=np.zeros(size, np.int64),
            last=empty_arrays([*decided, State("pilots", "ue", np.int64)], scenario, size),
            state=empty_arrays((s for one in task.processes for s in one.state), scenario, size),
            streams=np.full(size, None),
        )
        self.rows = np.zeros((size, *task.layout.observation_shape), np.float32)
        self._given: list[Network | None] = [None] * size

    @property
    def observations(self) -> Any:
        """Flat observations (size, n): a view of the state, which callers copy."""
        return self.rows.reshape(self.size, -1)

    @property
    def longest_slice(self) -> int:
        """How many episodes are best stepped at once."""
        return max(1, LINKS_PER_SLICE // self.world.drops.gain[0].size)

    def slice_labels(self) -> Iterable[Hashable]:
        """Return a label for each episode. Those that step as one slice must have the same."""
        return map(id, self.tasks_in_play)

    def observation_space(self) -> Box:
        """Return a new space of one episode's observations."""
        return self.task.layout.observation_space()

    def action_space(self) -> Space[Any]:
        """Return a new space of one episode's actions."""
        return self.task.layout.action_space()

    def checked_actions(self, actions: ArrayLike, batch: int | None = None) -> Any:
        """Check one action, or a batch, and return it as `play` takes it."""
        return self.task.layout.action_rows(actions, batch)

    def has_decided(self, slot: int) -> bool:
        """Return whether an episode has a last decision."""
        return bool(self.world.steps[slot])

    def network(self, slot: int) -> Network:
        """Return an episode's true network."""
        scenario = self.tasks_in_play[slot].scenario
        return self._given[slot] or self.world.drops.network(slot, scenario)

    def shown_network(self, slot: int) -> Network:
        """Return the network that an episode's observation shows. Reports tell no positions."""
        task, true = self.tasks_in_play[slot], self.network(slot)
        if task.scenario.exact_reports:
            return true
        gain = task.layout.decode_observation(self.rows[slot].ravel()).gain
        return Network(
            gain, true.pilots, task.scenario, ap_labels=true.ap_labels, ue_labels=true.ue_labels
        )

    def last_decision(self, slot: int) -> Decision:
        """Return a copy of an episode's last decision, as it was played."""
        last = self.world.last
        return Decision(*(last[name][slot].T.copy() for name in ("links", "power", "pilots")))

    def reset(self, slots: slice, rngs: Generators, options: Mapping[str, Any] | None) -> Arrays:
        """Start on the network in `options`, one of the task's, or a new drop. Return `info`."""
        task = self.task
        world = self.world.part(slots, task.scenario, rngs)
        if options or task.networks:
            self._given[slots] = given = [self._chosen_network(rng, options) for rng in rngs]
            for index, network in enumerate(given):
                world.drops.gain[index], world.drops.pilots[index] = network.gain.T, network.pilots
        else:
            draw_drops(task.scenario, rngs, world.drops)
            self._given[slots] = [None] * len(rngs)
        self.tasks_in_play[slots] = [task] * len(rngs)
        _start(task, world)
        self._observe(task, world, slots, with_channel=True)
        return {}

    def play(self, slots: slice, rngs: Generators, action_rows: Floats) -> Arrays:
        """Turn action rows (B, T, width) into legal decisions, and `step` with them."""
        task = self.tasks_in_play[slots.start]
        world, layout = self.world.part(slots, task.scenario, rngs), task.layout
        gain = task.observer.inferred(world, layout, self.rows[slots]).gain
        decision = layout.decode(action_rows, gain)
        for process in task.processes:
            process.allow(world, decision)
        layout.limit(action_rows, gain, decision)
        return self._step(task, world, slots, decision)

    def step(self, slots: slice, rngs: Generators, decision: Arrays) -> Arrays:
        """Play legal decisions, and return each one's "reward" and the rest of its `info`."""
        task = self.tasks_in_play[slots.start]
        return self._step(task, self.world.part(slots, task.scenario, rngs), slots, decision)

    def _step(self, task: Task, world: World, slots: slice, decision: Arrays) -> Arrays:
        decision.setdefault("pilots", world.drops.pilots)
        info = task.direction.rates(world, decision)
        del info["sinr"]
        for part in task.layout.actions:
            for name in part.in_info:
                info[name] = decision[name]
        for process in task.processes:
            process.charge(world, decision, info)
        for name, last in world.last.items():
            last[:] = decision[name]
        world.steps += 1
        for process in task.processes:
            process.advance(world, decision, info)
        if task.processes:  # nothing else changes what there is to see
            self._observe(task, world, slots, task.shows_new_gains)
        return info

    def play_one(self, rng: np.random.Generator, action: ArrayLike) -> tuple[Any, ...]:
        """Play a flat action in a simulator of one episode, and return what `Env.step` does."""
        task = self.tasks_in_play[0]
        info = only_entries(self.play(ONLY, [rng], task.layout.action_rows(action)))
        limit = task.episode_steps
        truncated = limit is not None and self.world.steps.item() >= limit
        return self.rows.ravel().copy(), info.pop("reward"), limit is None, truncated, info

    def endings(self) -> tuple[Flags, Flags]:
        """Return which episodes have terminated, and which are truncated."""
        ended, never = self.world.steps >= self.task.steps, np.zeros(self.size, bool)
        return (never, ended) if self.task.episode_steps else (ended, never)

    def imitate(self, other: "Simulator", rng: np.random.Generator) -> None:
        """Take on what the one episode of `other` shows, and draw all that it hides from `rng`."""
        task, true = self.task, other.world
        world, observed = self.world.part(ONLY, task.scenario, [rng]), other.tasks_in_play[0]
        shown = observed.observer.inferred(true, observed.layout, other.rows)
        exact = shown is true.drops
        if not exact and not task.takes_networks:  # UEs need some map to move on
            draw_drops(task.scenario, [rng], world.drops)
        for name in Drops._fields if exact else ("gain", "pilots"):
            getattr(world.drops, name)[:] = getattr(shown, name)
        world.drops.seeds[:] = rng.integers(2**63)
        mapless = other._given[0] or (not exact and task.takes_networks)
        given = other.shown_network(0) if mapless else None
        self._given[0] = given and given.replace(scenario=task.scenario)
        self.tasks_in_play[0] = task
        _start(task, world)
        for state in (s for process in task.processes for s in process.state if not s.hidden):
            world.state[state.name][:] = true.state[state.name]
        for name, last in world.last.items():
            last[:] = true.last[name]
        world.steps[:], self.rows[:] = true.steps, other.rows

    def _observe(self, task: Task, world: World, slots: slice, with_channel: bool) -> None:
        rows = self.rows[slots]
        if with_channel:
            task.observer.write(world, task.layout, rows)
        for process in task.processes:
            task.layout.write_columns(rows, process.show(world))

    def _chosen_network(self, rng: np.random.Generator, options: Any) -> Network:
        task = self.task
        if not options:
            return task.networks[rng.integers(len(task.networks))]
        check_choices("reset option", options, ["gain", "pilots"])
        if not task.takes_networks:
            raise InputError(f"{task.env_id} cannot start from given gains, which have no map")
        if "gain" not in options:
            raise InputError("the reset option 'pilots' needs 'gain' beside it")
        gain = checked_gain(options["gain"], task.scenario).astype(np.float64)
        pilots = options.get("pilots")
        if pilots is None:
            pilots = assign_pilots(gain, task.scenario, rng)
        return Network(gain, pilots, task.scenario)


def _start(task: Task, world: World) -> None:
    world.steps[:], world.streams[:] = 0, None
    for process in task.processes:
        process.start(world)

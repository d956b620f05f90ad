"""What the UEs have chosen so far, and how an action changes that."""

from typing import NamedTuple

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.jit import compiled, subkernel
from dmimo_gym.model.scenario import Scenario
from dmimo_gym.model.uplink.rule import LEAST_POWER, RULE_LINKS, rule_power
from dmimo_gym.model.uplink.sinr import Channel, received_power

CANDIDATES = 16
_POWER_STEP_DB = 4.0
_DEAD_ZONE = 0.1  # so that an untrained policy, whose entries are near 0, keeps the start
_POWER_CHOICES = np.array([0.0, -0.5, 0.5])
NUM_CHOICES = (CANDIDATES + 1) * len(_POWER_CHOICES)


class Choices(NamedTuple):
    """The decisions of B episodes, over each UE's C candidate APs."""

    aps: Integers  # (B, T, C), best first
    num_aps: Integers  # (B, T), how many of the C places hold an AP
    on: Flags  # (B, T, C)
    power: Floats  # (B, T)
    load: Integers  # (B, M), the UEs that each AP serves
    turn: Integers  # (B,), turns played so far

    @classmethod
    def empty(cls, scenario: Scenario, size: int) -> "Choices":
        """Return room for `size` episodes."""
        ues, links = (size, scenario.num_ues), (size, scenario.num_ues, CANDIDATES)
        return cls(
            np.zeros(links, np.int64),
            np.zeros(ues, np.int64),
            np.zeros(links, bool),
            np.zeros(ues),
            np.zeros((size, scenario.num_aps), np.int64),
            np.zeros(size, np.int64),
        )

    def start(self, slot: int, channel: Channel, cap: int) -> None:
        """Rank one episode's candidates, and take the rule's decision."""
        power = self.power[slot] = rule_power(channel.snr)
        merit = channel.quality * channel.snr / received_power(channel, power)
        self.num_aps[slot] = np.count_nonzero(merit, axis=1).clip(1, CANDIDATES)
        self.on[slot], self.load[slot], self.turn[slot] = False, 0, 0
        _take_rule(self, slot, np.argsort(-merit, axis=1, kind="stable"), cap)

    def links(self, slots: slice) -> Flags:
        """Return the links to all APs, (B, T, M)."""
        on = self.on[slots]
        links = np.zeros((*on.shape[:2], self.load.shape[1]), bool)
        links[(*np.nonzero(on)[:2], self.aps[slots][on])] = True
        return links

    def entries(self, slots: slice, choices: Integers) -> Floats:
        """Return the `Box` actions (B, C + 1) that do what the discrete `choices` (B,) do."""
        link, power = np.divmod(choices, len(_POWER_CHOICES))
        on = self.on[slots][np.arange(len(choices)), self.turn[slots] % self.on.shape[1]]
        switched = link[:, None] == np.arange(1, CANDIDATES + 1)
        return np.column_stack([np.where(switched, 1.0 - 2.0 * on, 0.0), _POWER_CHOICES[power]])


@subkernel
def _as_flat_action(power: float) -> float:
    """Round a power factor to one that a float32 action of `DistMIMO-v0` can ask for."""
    return float(np.float32(2 * power - 1) + np.float64(1)) / 2


@compiled
def _take_rule(choices: Choices, slot: int, ranked_aps: Integers, cap: int) -> None:
    """Give each UE one link before any gets a second, so that a cap leaves nobody out."""
    aps, count, on = choices.aps[slot], choices.num_aps[slot], choices.on[slot]
    load = choices.load[slot]
    for ue in range(len(aps)):
        for link in range(count[ue]):
            aps[ue, link] = ranked_aps[ue, link]
        rank = 0
        while load[ranked_aps[ue, rank]] >= cap:
            rank += 1
        link = min(rank, count[ue] - 1)
        aps[ue, link], on[ue, link] = ranked_aps[ue, rank], True
        load[aps[ue, link]] += 1
        choices.power[slot, ue] = _as_flat_action(choices.power[slot, ue])
    for link in range(RULE_LINKS):
        for ue in range(len(aps)):
            if link < count[ue] and not on[ue, link] and load[aps[ue, link]] < cap:
                on[ue, link] = True
                load[aps[ue, link]] += 1


@compiled
def take_turns(choices: Choices, first: int, entries: Floats, cap: int) -> Floats:
    """Play entries (B, C + 1) in [-1, 1] from episode `first` on. Return the rises in power."""
    rises = np.empty(len(entries))
    for index in range(len(entries)):
        slot, entry = first + index, entries[index]
        ue = choices.turn[slot] % choices.on.shape[1]
        aps, on, load = choices.aps[slot, ue], choices.on[slot, ue], choices.load[slot]
        best, served = -1, False
        for link in range(choices.num_aps[slot, ue]):
            load[aps[link]] -= on[link]
            if load[aps[link]] < cap:
                on[link] = entry[link] > (-_DEAD_ZONE if on[link] else _DEAD_ZONE)
                if best < 0 or entry[link] > entry[best]:
                    best = link
            load[aps[link]] += on[link]
            served |= on[link]
        if not served:
            on[best] = True
            load[aps[best]] += 1
        before = choices.power[slot, ue]
        wanted = before * 10 ** (_POWER_STEP_DB * entry[CANDIDATES] / 10)
        choices.power[slot, ue] = _as_flat_action(min(max(wanted, LEAST_POWER), 1.0))
        rises[index] = choices.power[slot, ue] - before
        choices.turn[slot] += 1
    return rises

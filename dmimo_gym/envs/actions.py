"""The parts of an action, and the rules that turn their entries into a legal decision.

Rows are (B, T, width), and their entries count as clipped to [-1, 1]. A decision is a dict of
arrays, UE by AP: "links" (B, T, M), "power" (B, T) and "pilots" (B, T). In the downlink
"power" is (B, T, M): each link's share of its AP's budget.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from dmimo_gym.arrays import Flags, Floats, Singles
from dmimo_gym.envs.columns import Column
from dmimo_gym.envs.world import Arrays, State
from dmimo_gym.jit import compiled
from dmimo_gym.model.scenario import Scenario


@dataclass(frozen=True)
class ActionPart(ABC):
    """Some columns of each UE's row of the action.

    Attributes:
        column: Its name is the part's key in `DictSpaces`.
        decides: The arrays that it adds to a decision.
        in_info: Those of them that `info` repeats.
    """

    column: ClassVar[Column]
    decides: ClassVar[tuple[State, ...]]
    in_info: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def decode(self, rows: Floats, columns: slice, gain: Floats) -> Arrays:
        """Return what the entries in `columns` ask for. Gains (B, T, M) break ties."""

    def limit(self, rows: Floats, gain: Floats, scenario: Scenario, decision: Arrays) -> None:
        """Bring `decision` within the scenario's limits, in place."""
        return

    @abstractmethod
    def encode(self, decision: Arrays, scenario: Scenario) -> Singles:
        """Return the entries (..., T, width) that decode to `decision`."""

    @abstractmethod
    def named_space(self, scenario: Scenario) -> spaces.Space[Any]:
        """Return its space in `DictSpaces`."""


@dataclass(frozen=True)
class Links(ActionPart):
    """A link is on where its entry is above 0. It is the first part of a row.

    Attributes:
        serves_every_ue: Whether a UE with no link on gets the AP with its highest entry.
    """

    column = Column("association", "link")
    decides = (State("links", "link", bool),)

    serves_every_ue: bool = True

    def decode(self, rows: Floats, columns: slice, gain: Floats) -> Arrays:
        links = np.empty(gain.shape, bool)
        _read_links(rows, gain, self.serves_every_ue, links)
        return {"links": links}

    def limit(self, rows: Floats, gain: Floats, scenario: Scenario, decision: Arrays) -> None:
        if cap := scenario.max_ues_per_ap:
            _enforce_cap(rows, gain, cap, decision["links"])

    def encode(self, decision: Arrays, scenario: Scenario) -> Any:
        return decision["links"].view(np.int8) * np.int8(2) - np.int8(1)

    def named_space(self, scenario: Scenario) -> spaces.Space[Any]:
        return spaces.MultiBinary((scenario.num_aps, scenario.num_ues))


@dataclass(frozen=True)
class UePower(ActionPart):
    """The entry `a` gives the UE's power factor `(a + 1) / 2`.

    Attributes:
        needs_link: Whether a UE that is left with no link sends no data.
    """

    column = Column("power", "ue")
    decides = (State("power", "ue"),)

    needs_link: bool = False

    def decode(self, rows: Floats, columns: slice, gain: Floats) -> Arrays:
        power = np.empty(rows.shape[:2])
        _read_power(rows, columns.start, power)
        return {"power": power}

    def limit(self, rows: Floats, gain: Floats, scenario: Scenario, decision: Arrays) -> None:
        if self.needs_link:
            decision["power"][~decision["links"].any(axis=-1)] = 0.0

    def encode(self, decision: Arrays, scenario: Scenario) -> Singles:
        exact = 2.0 * decision["power"][..., None].astype(np.float64) - 1.0
        entry = exact.astype(np.float32)
        # Round up, so that float32 never takes power from a UE that has just enough.
        return np.where(entry < exact, np.nextafter(entry, np.float32(1)), entry)

    def named_space(self, scenario: Scenario) -> spaces.Space[Any]:
        return spaces.Box(0.0, 1.0, (scenario.num_ues,))


class PilotChoice(ActionPart):
    """The UE takes the pilot with its highest entry, the first among ties."""

    column = Column("pilots", "pilot")
    decides = (State("pilots", "ue", np.int64),)
    in_info = ("pilots",)

    def decode(self, rows: Floats, columns: slice, gain: Any = None) -> Arrays:
        return {"pilots": rows[..., columns].clip(-1, 1).argmax(axis=-1)}

    def encode(self, decision: Arrays, scenario: Scenario) -> Singles:
        one_hot = decision["pilots"][..., None] == np.arange(scenario.pilot_length)
        return np.where(one_hot, np.float32(1), np.float32(-1))

    def named_space(self, scenario: Scenario) -> spaces.Space[Any]:
        return spaces.MultiDiscrete(np.full(scenario.num_ues, scenario.pilot_length))


class LinkPower(ActionPart):
    """A link is on where its entry `a` is above 0, and asks its AP for the share `a**2`.

    An AP applies any cap, and then scales its shares down if they are over its budget.
    """

    column = Column("shares", "link")
    decides = (State("links", "link", bool), State("power", "link"))

    def decode(self, rows: Floats, columns: slice, gain: Floats) -> Arrays:
        links, shares = np.empty(gain.shape, bool), np.empty(gain.shape)
        _read_shares(rows, links, shares)
        return {"links": links, "power": shares}

    def limit(self, rows: Floats, gain: Floats, scenario: Scenario, decision: Arrays) -> None:
        LINKS.limit(rows, gain, scenario, decision)
        _enforce_budgets(decision["links"], decision["power"])

    def encode(self, decision: Arrays, scenario: Scenario) -> Singles:
        shares = decision["power"]
        return np.where(shares > 0, np.sqrt(shares, dtype=np.float64), -1).astype(np.float32)

    def named_space(self, scenario: Scenario) -> spaces.Space[Any]:
        return spaces.Box(0.0, 1.0, (scenario.num_aps, scenario.num_ues))


LINKS, UE_POWER, PILOT_CHOICE, LINK_POWER = Links(), UePower(), PilotChoice(), LinkPower()


@compiled
def _read_links(rows: Floats, gain: Floats, serves_every_ue: bool, links: Flags) -> None:
    num_drops, num_ues, num_aps = gain.shape
    for drop in range(num_drops):
        for ue in range(num_ues):
            served = False
            for ap in range(num_aps):
                on = rows[drop, ue, ap] > 0
                links[drop, ue, ap] = on
                served |= on
            if serves_every_ue and not served:
                best = 0
                for ap in range(1, num_aps):
                    entry, top = max(rows[drop, ue, ap], -1.0), max(rows[drop, ue, best], -1.0)
                    if entry > top or (entry == top and gain[drop, ue, ap] > gain[drop, ue, best]):
                        best = ap
                links[drop, ue, best] = True


@compiled
def _read_power(rows: Floats, column: int, power: Floats) -> None:
    num_drops, num_ues, _ = rows.shape
    for drop in range(num_drops):
        for ue in range(num_ues):
            power[drop, ue] = (min(max(np.float64(rows[drop, ue, column]), -1.0), 1.0) + 1.0) / 2


@compiled
def _read_shares(rows: Floats, links: Flags, shares: Floats) -> None:
    num_drops, num_ues, num_aps = links.shape
    for drop in range(num_drops):
        for ue in range(num_ues):
            for ap in range(num_aps):
                share = min(max(np.float64(rows[drop, ue, ap]), 0.0), 1.0) ** 2
                links[drop, ue, ap], shares[drop, ue, ap] = share > 0, share


@compiled
def _enforce_budgets(links: Flags, shares: Floats) -> None:
    """Take the share from each link that is off, and scale down each AP that is asked too much."""
    num_drops, num_ues, num_aps = links.shape
    scale = np.empty(num_aps)
    for drop in range(num_drops):
        for ap in range(num_aps):
            scale[ap] = 0.0
        for ue in range(num_ues):
            for ap in range(num_aps):
                scale[ap] += links[drop, ue, ap] * shares[drop, ue, ap]
        for ap in range(num_aps):
            scale[ap] = 1 / max(scale[ap], 1.0)
        for ue in range(num_ues):
            for ap in range(num_aps):
                shares[drop, ue, ap] *= links[drop, ue, ap] * scale[ap]


@compiled
def _enforce_cap(rows: Floats, gain: Floats, cap: int, links: Flags) -> None:
    """Leave each AP the `cap` linked UEs with the highest entries, the strongest among ties."""
    num_drops, num_ues, num_aps = gain.shape
    kept, kept_entry = np.empty(cap + 1, np.int64), np.empty(cap + 1)  # best first
    for drop in range(num_drops):
        for ap in range(num_aps):
            count = 0
            for ue in range(num_ues):
                if not links[drop, ue, ap]:
                    continue
                entry, place = min(max(np.float64(rows[drop, ue, ap]), -1.0), 1.0), count
                while place > 0:
                    rival, rival_entry = kept[place - 1], kept_entry[place - 1]
                    stronger = gain[drop, ue, ap] > gain[drop, rival, ap]
                    if entry < rival_entry or (entry == rival_entry and not stronger):
                        break
                    kept[place], kept_entry[place] = rival, rival_entry
                    place -= 1
                kept[place], kept_entry[place] = ue, entry
                if count < cap:
                    count += 1
                else:
                    links[drop, kept[cap], ap] = False

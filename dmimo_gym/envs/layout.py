"""The layout of the flat observation and action vectors, in its one home."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from dmimo_gym.arrays import Flags, Floats, Integers, Singles
from dmimo_gym.envs.actions import LINK_POWER, LINKS, PILOT_CHOICE, UE_POWER, ActionPart
from dmimo_gym.envs.columns import DB_PER_UNIT, PILOT, SNR, Column
from dmimo_gym.envs.ids import DOWNLINK_ID, ENV_TYPES, PILOTS_ID
from dmimo_gym.envs.processes.mobility import LAST_LINKS, SPEED
from dmimo_gym.envs.world import Arrays
from dmimo_gym.errors import InputError, check_entries, real_array
from dmimo_gym.jit import compiled
from dmimo_gym.model.network import (
    Network,
    check_budgets,
    checked_decision,
    checked_pilots,
    checked_shares,
)
from dmimo_gym.model.scenario import Scenario

_LEVEL_LIMIT = SNR.high
_LEVEL_PER_NEPER = float(10 / np.log(10) / DB_PER_UNIT)
_NO_PILOTS = f"only the actions of {PILOTS_ID} hold pilots"


class Layout:
    """Converts between an environment's flat vectors and the model's networks and decisions.

    Get an environment's own from `env.unwrapped.layout`. Its observation and its action each have
    one row for each UE, as the environment's tables describe. On the downlink, use `encode_shares`
    and `decode_shares` for the action.

    The methods named `encode_...` and `decode_...` use matrices that are AP by UE, (M, T), like the
    model. The others work on batches of rows, and so are UE by AP, (B, T, M).

    Args:
        scenario: The scenario, which gives the sizes and the noise.
        mobile: Whether a row of the observation also has the last step's links, and the speed.
        choose_pilots: Whether a row of the action also has an entry for each pilot.

    Attributes:
        observation_shape: The observation's rows, as (T, width).
        action_shape: The action's rows, as (T, width).
        columns: For each named part of the observation, its slice of a row.
        action_columns: The same for the action.

    Examples:
        >>> env = gym.make("DistMIMO-v0", scenario="small")
        >>> layout = env.unwrapped.layout
        >>> network = layout.decode_observation(env.reset(seed=0)[0])
        >>> rule = dmimo_solvers.strongest(network, num_links=2)
        >>> env.step(layout.encode_action(rule.association, rule.power))[4]["num_links"]
        16
    """

    def __init__(
        self, scenario: Scenario, mobile: bool = False, choose_pilots: bool = False
    ) -> None:
        actions = (LINKS, UE_POWER, PILOT_CHOICE) if choose_pilots else (LINKS, UE_POWER)
        self._arrange(scenario, (LAST_LINKS, SPEED) if mobile else (), actions)

    @classmethod
    def _of(
        cls, scenario: Scenario, added: Sequence[Column], actions: Sequence[ActionPart]
    ) -> "Layout":
        layout = cls.__new__(cls)
        layout._arrange(scenario, added, actions)
        return layout

    def _arrange(
        self, scenario: Scenario, added: Sequence[Column], actions: Sequence[ActionPart]
    ) -> None:
        self.scenario, self.observed, self.actions = scenario, (SNR, PILOT, *added), tuple(actions)
        self.columns, width = _slices(self.observed, scenario)
        self.action_columns, action_width = _slices([part.column for part in actions], scenario)
        self.observation_shape = (scenario.num_ues, width)
        self.action_shape = (scenario.num_ues, action_width)
        self.snr_columns, self.pilot_columns = self.columns[SNR.name], self.columns[PILOT.name]
        self.last_link_columns = self.columns.get(LAST_LINKS.name, slice(width, width))
        self.speed_columns = self.columns.get(SPEED.name, slice(width, width))
        self.mobile, self.choose_pilots = LAST_LINKS in added, PILOT_CHOICE in actions

    @property
    def downlink(self) -> bool:
        """Whether an action holds a share for each link, instead of links and UEs' powers."""
        return LINK_POWER in self.actions

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "columns" in state:
            vars(self).update(state)
        else:  # pickled by release 0.1 or 0.2
            flags = state["mobile"], state.get("choose_pilots", False)
            vars(self).update(vars(Layout(state["scenario"], *flags)))

    @classmethod
    def of_env(cls, env_id: str, scenario: Scenario) -> "Layout":
        """Return the layout of an environment.

        Args:
            env_id: Its id, such as "DistMIMOTraffic-v0".
            scenario: Its scenario.

        Returns:
            What `env.unwrapped.layout` would be.
        """
        return cls._of(scenario, ENV_TYPES[env_id].columns, ENV_TYPES[env_id].actions)

    @classmethod
    def from_spaces(
        cls, observation_space: Any, action_space: Any, scenario: Scenario | None = None
    ) -> "Layout":
        """Work out the layout from an environment's spaces, as a policy class of SB3 must.

        Args:
            observation_space: The flat observation space.
            action_space: The flat action space.
            scenario: All settings but the numbers of APs, UEs and pilots. By default the paper's.

        Returns:
            The layout that has these spaces.

        Raises:
            InputError: If they are not the flat spaces of one of our environments.
        """
        low = np.ravel(getattr(observation_space, "low", [0.0]))
        num_aps = int((low == 0).argmax())  # the first UE's pilot columns follow its SNRs
        num_ues = int((low == SNR.low).sum()) // num_aps if num_aps else 0
        # The spaces of the downlink are also those of `LinksOnly`, so their record decides.
        downlink = getattr(observation_space, "trained_on", {}).get("env") == DOWNLINK_ID
        types = [one for one in ENV_TYPES.values() if (LINK_POWER in one.actions) == downlink]
        for observed, played in itertools.product(types, repeat=2) if num_ues else ():
            added = sum(1 if column.per == "ue" else num_aps for column in observed.columns)
            pilot_length = len(low) // num_ues - num_aps - added
            base = scenario or Scenario(coherence_length=max(200, 2 * pilot_length))
            with suppress(InputError):  # no scenario has these sizes
                sized = base.replace(num_aps=num_aps, num_ues=num_ues, pilot_length=pilot_length)
                layout = cls._of(sized, observed.columns, played.actions)
                fits = math.prod(layout.action_shape) == math.prod(action_space.shape or [0])
                if fits and layout.observation_space() == observation_space:
                    return layout
        raise InputError("these are not the flat spaces of a dmimo-gym environment")

    def basic(self) -> "Layout":
        """Internal: return the simplest layout of this direction and scenario, maybe this."""
        basic = self if self.downlink else Layout(self.scenario)
        return self if (basic.observed, basic.actions) == (self.observed, self.actions) else basic

    def without_pilots(self) -> "Layout":
        """Internal: return this layout with actions that do not choose pilots."""
        if not self.choose_pilots:
            return self
        actions = [part for part in self.actions if part != PILOT_CHOICE]
        return self._of(self.scenario, self.observed[2:], actions)

    def select(self, observation: ArrayLike, other: "Layout") -> Singles:
        """Internal: copy one flat observation or a batch, with only the columns of `other`."""
        rows = self.observation_rows(observation)
        chosen = np.concatenate([rows[..., self.columns[name]] for name in other.columns], axis=-1)
        return chosen.reshape(*np.shape(observation)[:-1], -1)

    def observation_space(self) -> Box:
        """Make the observation space.

        Returns:
            A new flat `Box`, with as many entries as `observation_shape`.
        """
        low, high = np.empty((2, *self.observation_shape), np.float32)
        for column, place in zip(self.observed, self.columns.values(), strict=True):
            low[:, place], high[:, place] = column.low, column.high
        return Box(low.ravel(), high.ravel())

    def action_space(self) -> Box:
        """Make the action space.

        Returns:
            A new flat `Box` from -1 to 1, with as many entries as `action_shape`.
        """
        return Box(-1.0, 1.0, (self.action_shape[0] * self.action_shape[1],), np.float32)

    def encode_observation(self, network: Network) -> Singles:
        """Turn a network into an observation.

        Args:
            network: A network of this layout's size.

        Returns:
            The flat observation, with 0 in every column but the SNRs and the pilots.
        """
        rows = np.zeros((1, *self.observation_shape), np.float32)
        self.write_channel(
            rows, np.array(network.gain.T, order="C")[None], np.array([network.pilots])
        )
        return rows.ravel()

    def decode_observation(self, observation: ArrayLike) -> Network:
        """Turn an observation back into a network.

        Args:
            observation: One flat observation.

        Returns:
            The network that it shows, with gains (M, T) to `float32` precision, and no positions.

        Raises:
            InputError: If it has the wrong shape, is a batch, or is not finite.
        """
        rows = self.observation_rows(observation)
        if len(rows) != 1:
            raise InputError(f"expected one observation, not a batch of {len(rows)}")
        snr, pilots = self.read_channel(rows)
        return Network(snr[0].T / self.scenario.data_snr, pilots[0], self.scenario)

    def decode_last_association(self, observation: ArrayLike) -> Flags:
        """Read the links of the previous step from an observation.

        Args:
            observation: One flat observation.

        Returns:
            Booleans (M, T). All are false on a first step, and without mobility.

        Raises:
            InputError: If it has the wrong shape, or is not finite.
        """
        return self.read_last_links(self.observation_rows(observation))[0].T

    def encode_action(
        self, association: ArrayLike, power: ArrayLike, pilots: ArrayLike | None = None
    ) -> Singles:
        """Turn a decision for the uplink into an action.

        Args:
            association: 1 where an AP serves a UE, and otherwise 0, (..., M, T).
            power: The power factors, from 0 to 1, (..., T).
            pilots: Each UE's pilot, (..., T). Give them exactly if the layout has `choose_pilots`.

        Returns:
            The flat action, or a batch of them, (..., n).

        Raises:
            InputError: If a shape or a value is wrong, or pilots are missing or not wanted.
        """
        self._check_direction(downlink=False)
        links, factors = checked_decision(association, power, self.scenario)
        by_ue = links.swapaxes(-1, -2).astype(bool)
        return self.encode({"links": by_ue, "power": factors, **self._checked_pilots(pilots)})

    def decode_action(self, action: ArrayLike, network: Network) -> tuple[Flags, Floats]:
        """Work out the decision that an action plays on the uplink.

        Args:
            action: One flat action.
            network: The network that it is played on, whose gains settle ties between entries.

        Returns:
            The association (M, T), within any cap, and the power factors (T,).

        Raises:
            InputError: If the action has the wrong shape, or holds NaN.
        """
        gain = np.array(network.gain.T, order="C")[None]
        links, power = self.read_actions(self.action_rows(action), gain)
        return links[0].T, power[0]

    def encode_shares(self, shares: ArrayLike) -> Singles:
        """Return the flat downlink action that plays these shares.

        Args:
            shares: The part of its budget that each AP gives each UE, (..., M, T).

        Returns:
            Actions (..., T * M).

        Raises:
            InputError: On an uplink layout, or if the shares are not valid or over a budget.
        """
        self._check_direction(downlink=True)
        checked = checked_shares(shares, self.scenario)
        check_budgets(checked, self.scenario)
        return self.encode({"power": checked.swapaxes(-1, -2)})

    def decode_shares(self, action: ArrayLike, network: Network) -> Floats:
        """Return the shares that a downlink action plays, within the budgets and any cap.

        Args:
            action: One flat action, (T * M,).
            network: Its gains break ties under a cap.

        Returns:
            The part of its budget that each AP gives each UE, (M, T).

        Raises:
            InputError: On an uplink layout, or if the action has another shape or holds NaN.
        """
        self._check_direction(downlink=True)
        rows, gain = self.action_rows(action), np.array(network.gain.T, order="C")[None]
        decision = self.decode(rows, gain)
        self.limit(rows, gain, decision)
        return decision["power"][0].T

    def decode_pilots(self, action: ArrayLike) -> Integers:
        """Work out the pilots that an action chooses.

        Args:
            action: One flat action.

        Returns:
            Each UE's pilot, (T,).

        Raises:
            InputError: If the action is not valid, or the layout does not have `choose_pilots`.
        """
        pilots = self.read_pilots(self.action_rows(action))
        if pilots is None:
            raise InputError(_NO_PILOTS)
        return pilots[0]

    def observation_rows(self, observation: ArrayLike) -> Singles:
        """Check observations, and give each UE its row.

        Args:
            observation: One flat observation, or a batch of B.

        Returns:
            The rows, (B, T, width), with B = 1 for a single observation.

        Raises:
            InputError: If it has the wrong shape, or is not finite.
        """
        array = real_array("observation", observation)
        size = self.observation_shape[0] * self.observation_shape[1]
        if array.ndim not in (1, 2) or array.shape[-1] != size:
            raise InputError(
                f"observation has shape {array.shape}, but this environment's is ({size},), "
                f"or (batch, {size})"
            )
        check_entries("observation", array, np.isfinite(array), "an observation is finite")
        return array.astype(np.float32, copy=False).reshape(-1, *self.observation_shape)

    def action_rows(self, action: ArrayLike, batch: int | None = None) -> Floats:
        """Check actions, and give each UE its row.

        Args:
            action: One flat action, or a batch.
            batch: The size B of that batch, or None for a single action.

        Returns:
            The rows, (B, T, width), with B = 1 for a single action.

        Raises:
            InputError: If it has the wrong shape, or holds NaN.
        """
        array = real_array("action", action)
        size = self.action_shape[0] * self.action_shape[1]
        expected = (size,) if batch is None else (batch, size)
        if array.shape != expected:
            words = {"ue": "1", "pilot": "pilot_length"}
            width = " + ".join(words.get(part.column.per, "num_aps") for part in self.actions)
            raise InputError(
                f"action has shape {array.shape}, but must be {expected}: "
                f"num_ues x ({width}) = {self.action_shape}, flattened"
            )
        if not (array.dtype == np.float32 and array.flags.carray):  # two layouts get compiled
            array = np.array(array, np.float64, order="C")
        if _holds_nan(array.ravel()):
            check_entries("action", array, ~np.isnan(array), "an action holds only numbers")
        return array.reshape(-1, *self.action_shape)

    def write_channel(self, rows: Singles, gain: Floats, pilots: Integers) -> None:
        """Write the SNRs and pilots of B networks into observation rows, in place.

        Args:
            rows: The observation rows, (B, T, width).
            gain: Linear gains, (B, T, M).
            pilots: Each UE's pilot, (B, T).
        """
        log_snr = np.empty(gain.shape, np.float32)
        _fill_bounded_snr(gain.ravel(), self.scenario.data_snr, log_snr.ravel())
        np.log(log_snr, out=log_snr)
        _write_channel(rows, log_snr, pilots, self.scenario.pilot_length)

    def read_channel(self, rows: Singles) -> tuple[Floats, Integers]:
        """Read the SNRs and pilots of B networks.

        Args:
            rows: Observation rows, (B, T, width).

        Returns:
            The linear SNRs at full power (B, T, M), and the pilots (B, T).
        """
        level = rows[..., self.snr_columns].astype(np.float64)
        snr = np.exp(np.minimum(level, _LEVEL_LIMIT - 1e-9) / _LEVEL_PER_NEPER)
        snr[level <= -_LEVEL_LIMIT] = 0.0
        return snr, rows[..., self.pilot_columns].argmax(axis=-1)

    def read_last_links(self, rows: Singles) -> Flags:
        """Read the links of the previous step in B networks.

        Args:
            rows: Observation rows, (B, T, width).

        Returns:
            Booleans (B, T, M). Without mobility, all are false.
        """
        if not self.mobile:
            return np.zeros((*rows.shape[:2], self.scenario.num_aps), bool)
        return rows[..., self.last_link_columns] > 0.5

    def join_actions(
        self, links: Flags, power_entry: ArrayLike, pilots: ArrayLike | None = None
    ) -> Singles:
        """Put the parts of actions together.

        Args:
            links: True for each link that is on, (..., T, M).
            power_entry: Each UE's `2 * power factor - 1`, (..., T).
            pilots: Each UE's pilot, (..., T). Give them exactly if the layout has `choose_pilots`.

        Returns:
            Flat actions, (..., n).
        """
        self._check_direction(downlink=False)
        entries = [
            LINKS.encode({"links": links}, self.scenario),
            np.asarray(power_entry)[..., None],
        ]
        if chosen := self._checked_pilots(pilots):
            entries.append(PILOT_CHOICE.encode(chosen, self.scenario))
        return self._joined(entries)

    def append_pilots(self, actions: ArrayLike, pilots: ArrayLike) -> Floats:
        """Turn actions of `DistMIMO-v0` into those of `DistMIMOPilots-v0`.

        Args:
            actions: One flat action, or a batch.
            pilots: Each UE's pilot, (..., T).

        Returns:
            The flat actions, with `pilot_length` more entries in each UE's row.
        """
        array = real_array("action", actions)
        batch = len(array) if array.ndim == 2 else None
        rows = Layout(self.scenario).action_rows(array, batch)
        entries = PILOT_CHOICE.encode(self._checked_pilots(pilots), self.scenario)
        entries = np.broadcast_to(entries, (len(rows), *entries.shape[-2:]))
        return np.concatenate([rows, entries], axis=-1).reshape(*array.shape[:-1], -1)

    def split_actions(self, actions: Any) -> tuple[Any, Any]:
        """Take actions apart, without checking them.

        Args:
            actions: B flat actions, as a NumPy array or a torch tensor.

        Returns:
            The entries for the links (B, T, M), and those for the powers (B, T).
        """
        self._check_direction(downlink=False)
        rows, num_aps = actions.reshape(-1, *self.action_shape), self.scenario.num_aps
        return rows[..., :num_aps], rows[..., num_aps]

    def read_actions(self, rows: Floats, gain: Floats) -> tuple[Flags, Floats]:
        """Work out the decisions that B actions play on the uplink.

        Args:
            rows: Action rows, (B, T, width).
            gain: Linear gains, (B, T, M), which settle ties between entries.

        Returns:
            The links (B, T, M), within any cap, and the power factors (B, T).
        """
        self._check_direction(downlink=False)
        decision = self.decode(rows, gain)
        self.limit(rows, gain, decision)
        return decision["links"], decision["power"]

    def read_pilots(self, rows: Floats) -> Integers | None:
        """Work out the pilots that B actions choose.

        Args:
            rows: Action rows, (B, T, width).

        Returns:
            Each UE's pilot (B, T), or None if the layout does not have `choose_pilots`.
        """
        columns = self.action_columns.get(PILOT_CHOICE.column.name)
        return PILOT_CHOICE.decode(rows, columns)["pilots"] if columns else None

    def decode(self, rows: Floats, gain: Floats) -> Arrays:
        """Internal: return what action rows ask for, before `limit`. Gains (B, T, M) break ties."""
        decision: Arrays = {}
        for part in self.actions:
            decision |= part.decode(rows, self.action_columns[part.column.name], gain)
        return decision

    def limit(self, rows: Floats, gain: Floats, decision: Arrays) -> None:
        """Internal: bring what `decode` returned within the scenario's limits, in place."""
        for part in self.actions:
            part.limit(rows, gain, self.scenario, decision)

    def encode(self, decision: Arrays) -> Singles:
        """Internal: return the flat actions that `decode` to `decision`. Batch axes broadcast."""
        return self._joined([part.encode(decision, self.scenario) for part in self.actions])

    def _joined(self, entries: list[Singles]) -> Singles:
        batch = np.broadcast_shapes(*(some.shape[:-2] for some in entries))
        rows = np.empty((*batch, *self.action_shape), np.float32)
        for columns, some in zip(self.action_columns.values(), entries, strict=True):
            rows[..., columns] = some
        return rows.reshape(*batch, -1)

    def write_columns(self, rows: Singles, values: Arrays) -> None:
        """Internal: write what processes show into observation rows (B, T, width)."""
        for column in self.observed:
            if (shown := values.get(column.name)) is not None:
                spread = {"ue": np.s_[:, :, None], "ap": np.s_[:, None]}.get(column.per, ...)
                rows[..., self.columns[column.name]] = shown[spread]

    def _check_direction(self, downlink: bool) -> None:
        if self.downlink and not downlink:
            raise InputError(
                f"links and UEs' powers are an uplink decision, but an action of {DOWNLINK_ID} "
                "holds a share for each link: use encode_shares and decode_shares"
            )
        if downlink and not self.downlink:
            raise InputError(f"only the actions of {DOWNLINK_ID} hold shares")

    def _checked_pilots(self, pilots: ArrayLike | None) -> Arrays:
        if pilots is None:
            if self.choose_pilots:
                raise InputError(
                    f"an action of {PILOTS_ID} needs pilots: network.pilots are the suggested"
                )
            return {}
        if not self.choose_pilots:
            raise InputError(_NO_PILOTS)
        chosen = np.atleast_1d(real_array("pilots", pilots))
        for row in chosen.reshape(-1, chosen.shape[-1]) if chosen.size else [chosen]:
            checked_pilots(row, self.scenario)
        return {"pilots": chosen}


def _slices(columns: Sequence[Column], scenario: Scenario) -> tuple[dict[str, slice], int]:
    """Return where each column stands in a row, and the row's width."""
    places, width = {}, 0
    for column in columns:
        places[column.name] = slice(width, width := width + column.width(scenario))
    return places, width


@compiled
def _holds_nan(values: Floats) -> bool:
    found = False
    for index in range(len(values)):
        found |= np.isnan(values[index])
    return found


@compiled
def _fill_bounded_snr(gain: Floats, data_snr: float, snr: Singles) -> None:
    for link in range(len(gain)):
        snr[link] = min(max(gain[link] * data_snr, 1e-30), 1e30)


@compiled
def _write_channel(rows: Singles, log_snr: Singles, pilots: Integers, num_pilots: int) -> None:
    num_drops, num_ues, num_aps = log_snr.shape
    scale, limit = np.float32(_LEVEL_PER_NEPER), np.float32(_LEVEL_LIMIT)
    for drop in range(num_drops):
        for ue in range(num_ues):
            for ap in range(num_aps):
                rows[drop, ue, ap] = min(max(log_snr[drop, ue, ap] * scale, -limit), limit)
            for pilot in range(num_pilots):
                rows[drop, ue, num_aps + pilot] = pilot == pilots[drop, ue]

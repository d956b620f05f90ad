"""The layout of the flat observation and action vectors, in its one home."""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from dmimo_gym.arrays import Flags, Floats, Integers, Singles
from dmimo_gym.envs.actions import enforce_cap, read_links_and_power, read_pilots
from dmimo_gym.errors import InputError, check_entries, real_array
from dmimo_gym.jit import compiled
from dmimo_gym.model.mobility import MAX_SPEED_MPS
from dmimo_gym.model.network import MAX_SNR_DB, Network, checked_decision, checked_pilots
from dmimo_gym.model.scenario import Scenario

DB_PER_UNIT = 20.0
_LEVEL_LIMIT = MAX_SNR_DB / DB_PER_UNIT  # the lower limit stands for no link
_LEVEL_PER_NEPER = float(10 / np.log(10) / DB_PER_UNIT)


class Layout:
    """Converts between flat vectors and networks or decisions. Both have one row for each UE.

    An observation's row holds M full-power SNRs in dB over 20, then the one-hot pilot. With
    mobility it goes on with the M links of the last step and the speed in m/s. An action's row
    holds M entries that switch a link on when above 0, then `2 * power factor - 1`. With
    `choose_pilots` it goes on with one entry for each pilot, and the highest is the UE's pilot.

    `encode_action`, `decode_action`, `encode_observation` and `decode_observation` speak AP by UE,
    like the model. The methods on rows and batches speak UE by AP, like the vectors.
    """

    choose_pilots = False  # of a layout that was pickled without it

    def __init__(
        self, scenario: Scenario, mobile: bool = False, choose_pilots: bool = False
    ) -> None:
        self.scenario, self.mobile, self.choose_pilots = scenario, mobile, choose_pilots
        num_aps, static_width = scenario.num_aps, scenario.num_aps + scenario.pilot_length
        self.snr_columns = slice(0, num_aps)
        self.pilot_columns = slice(num_aps, static_width)
        self.last_link_columns = slice(static_width, static_width + num_aps)
        self.speed_columns = slice(static_width + num_aps, static_width + num_aps + 1)
        self.observation_shape = (scenario.num_ues, static_width + mobile * (num_aps + 1))
        self.action_shape = (scenario.num_ues, num_aps + 1 + choose_pilots * scenario.pilot_length)

    @classmethod
    def from_spaces(
        cls, observation_space: Any, action_space: Any, scenario: Scenario | None = None
    ) -> "Layout":
        """Return the layout that has these spaces. `scenario` gives all but the sizes."""
        low = np.ravel(getattr(observation_space, "low", [0.0]))
        num_aps = int((low == 0).argmax())  # the first UE's pilot columns follow its SNRs
        if num_aps and (num_ues := int((low < 0).sum()) // num_aps):
            mobile = bool(observation_space.high.max() == MAX_SPEED_MPS)
            pilot_length = len(low) // num_ues - num_aps - mobile * (num_aps + 1)
            action_size = int(np.prod(action_space.shape or 0))
            base = scenario or Scenario(coherence_length=max(200, 2 * pilot_length))
            sized = base.replace(num_aps=num_aps, num_ues=num_ues, pilot_length=pilot_length)
            layout = cls(sized, mobile, choose_pilots=action_size > num_ues * (num_aps + 1))
            fits = math.prod(layout.action_shape) == action_size
            if fits and layout.observation_space() == observation_space:
                return layout
        raise InputError("these are not the flat spaces of a dmimo-gym environment")

    def observation_space(self) -> Box:
        """Return a new flat observation space."""
        low = np.zeros(self.observation_shape, np.float32)
        high = np.ones(self.observation_shape, np.float32)
        low[:, self.snr_columns], high[:, self.snr_columns] = -_LEVEL_LIMIT, _LEVEL_LIMIT
        high[:, self.speed_columns] = MAX_SPEED_MPS
        return Box(low.ravel(), high.ravel())

    def action_space(self) -> Box:
        """Return a new flat action space."""
        return Box(-1.0, 1.0, (self.action_shape[0] * self.action_shape[1],), np.float32)

    def encode_observation(self, network: Network) -> Singles:
        """Return the flat observation of `network`, with no last links and no speed."""
        rows = np.zeros((1, *self.observation_shape), np.float32)
        self.write_channel(
            rows, np.array(network.gain.T, order="C")[None], np.array([network.pilots])
        )
        return rows.ravel()

    def decode_observation(self, observation: ArrayLike) -> Network:
        """Return the network that one flat observation shows, to float32 precision."""
        rows = self.observation_rows(observation)
        if len(rows) != 1:
            raise InputError(f"expected one observation, not a batch of {len(rows)}")
        snr, pilots = self.read_channel(rows)
        return Network(snr[0].T / self.scenario.data_snr, pilots[0], self.scenario)

    def decode_last_association(self, observation: ArrayLike) -> Flags:
        """Return the links (M, T) of the step before: none on a first step, or without mobility."""
        return self.read_last_links(self.observation_rows(observation))[0].T

    def encode_action(
        self, association: ArrayLike, power: ArrayLike, pilots: ArrayLike | None = None
    ) -> Singles:
        """Return the flat action for an association (..., M, T) and power factors (..., T).

        `pilots` (..., T) are given exactly when the layout has `choose_pilots`.
        """
        links, factors = checked_decision(association, power, self.scenario)
        exact = 2.0 * factors.astype(np.float64) - 1.0
        entry = exact.astype(np.float32)
        # Round up, so that float32 never takes power from a UE that has just enough.
        entry = np.where(entry < exact, np.nextafter(entry, np.float32(1)), entry)
        return self.join_actions(links.swapaxes(-1, -2).astype(bool), entry, pilots)

    def decode_action(self, action: ArrayLike, network: Network) -> tuple[Flags, Floats]:
        """Return the association (M, T) and power factors (T,) that `action` plays on `network`."""
        gain = np.array(network.gain.T, order="C")[None]
        links, power = self.read_actions(self.action_rows(action), gain)
        return links[0].T, power[0]

    def decode_pilots(self, action: ArrayLike) -> Integers:
        """Return the pilots (T,) that `action` chooses, in a layout with `choose_pilots`."""
        pilots = self.read_pilots(self.action_rows(action))
        if pilots is None:
            raise InputError("only the actions of DistMIMOPilots-v0 hold pilots")
        return pilots[0]

    def observation_rows(self, observation: ArrayLike) -> Singles:
        """Check one flat observation or a batch, and return it as (B, T, width)."""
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
        """Check the shape of one flat action, or of a batch, and return it as (B, T, width)."""
        array = real_array("action", action)
        size = self.action_shape[0] * self.action_shape[1]
        expected = (size,) if batch is None else (batch, size)
        if array.shape != expected:
            width = "num_aps + 1 + pilot_length" if self.choose_pilots else "num_aps + 1"
            raise InputError(
                f"action has shape {array.shape}, but must be {expected}: "
                f"num_ues x ({width}) = {self.action_shape}, flattened"
            )
        if math.isnan(array.min()):
            check_entries("action", array, ~np.isnan(array), "an action holds only numbers")
        if not (array.dtype == np.float32 and array.flags.carray):  # two layouts get compiled
            array = np.array(array, np.float64, order="C")
        return array.reshape(-1, *self.action_shape)

    def write_channel(self, rows: Singles, gain: Floats, pilots: Integers) -> None:
        """Write gains (B, T, M) and pilots (B, T) into observation rows."""
        log_snr = np.empty(gain.shape, np.float32)
        _fill_bounded_snr(gain.ravel(), self.scenario.data_snr, log_snr.ravel())
        np.log(log_snr, out=log_snr)
        _write_channel(rows, log_snr, pilots, self.scenario.pilot_length)

    def read_channel(self, rows: Singles) -> tuple[Floats, Integers]:
        """Return full-power SNRs (B, T, M) and pilots (B, T) from observation rows."""
        level = rows[..., self.snr_columns].astype(np.float64)
        snr = np.exp(np.minimum(level, _LEVEL_LIMIT - 1e-9) / _LEVEL_PER_NEPER)
        snr[level <= -_LEVEL_LIMIT] = 0.0
        return snr, rows[..., self.pilot_columns].argmax(axis=-1)

    def read_last_links(self, rows: Singles) -> Flags:
        """Return the links (B, T, M) of the step before from observation rows."""
        if not self.mobile:
            return np.zeros((*rows.shape[:2], self.scenario.num_aps), bool)
        return rows[..., self.last_link_columns] > 0.5

    def join_actions(
        self, links: Flags, power_entry: ArrayLike, pilots: ArrayLike | None = None
    ) -> Singles:
        """Return flat actions from links (..., T, M), power entries (..., T) and any pilots."""
        num_aps, pilot_entries = self.scenario.num_aps, self._pilot_entries(pilots)
        batch = np.broadcast_shapes(
            links.shape[:-2], np.shape(power_entry)[:-1], pilot_entries.shape[:-2]
        )
        rows = np.empty((*batch, *self.action_shape), np.float32)
        rows[..., :num_aps] = links.view(np.int8) * np.int8(2) - np.int8(1)
        rows[..., num_aps] = power_entry
        rows[..., num_aps + 1 :] = pilot_entries
        return rows.reshape(*batch, -1)

    def append_pilots(self, actions: ArrayLike, pilots: ArrayLike) -> Floats:
        """Lengthen flat actions (..., n) of `DistMIMO-v0` by the choice of `pilots` (..., T)."""
        array = real_array("action", actions)
        batch = len(array) if array.ndim == 2 else None
        rows = Layout(self.scenario).action_rows(array, batch)
        entries = self._pilot_entries(pilots)
        entries = np.broadcast_to(entries, (len(rows), *entries.shape[-2:]))
        return np.concatenate([rows, entries], axis=-1).reshape(*array.shape[:-1], -1)

    def split_actions(self, actions: Any) -> tuple[Any, Any]:
        """Return the link entries (B, T, M) and power entries (B, T) of an array or a tensor."""
        rows, num_aps = actions.reshape(-1, *self.action_shape), self.scenario.num_aps
        return rows[..., :num_aps], rows[..., num_aps]

    def read_actions(self, rows: Floats, gain: Floats) -> tuple[Flags, Floats]:
        """Return links (B, T, M), within any cap, and power factors (B, T) from action rows."""
        links, power = np.empty(gain.shape, bool), np.empty(gain.shape[:2])
        read_links_and_power(rows, gain, links, power)
        if cap := self.scenario.max_ues_per_ap:
            enforce_cap(rows, gain, cap, links)
        return links, power

    def read_pilots(self, rows: Floats) -> Integers | None:
        """Return the pilots (B, T) that action rows choose, or None without `choose_pilots`."""
        return read_pilots(rows[..., self.scenario.num_aps + 1 :]) if self.choose_pilots else None

    def _pilot_entries(self, pilots: ArrayLike | None) -> Singles:
        if pilots is None:
            if self.choose_pilots:
                raise InputError(
                    "an action of DistMIMOPilots-v0 needs pilots: network.pilots are the suggested"
                )
            return np.empty((1, 0), np.float32)
        if not self.choose_pilots:
            raise InputError("only the actions of DistMIMOPilots-v0 hold pilots")
        chosen = np.atleast_1d(real_array("pilots", pilots))
        for row in chosen.reshape(-1, chosen.shape[-1]) if chosen.size else [chosen]:
            checked_pilots(row, self.scenario)
        one_hot = chosen[..., None] == np.arange(self.scenario.pilot_length)
        return np.where(one_hot, np.float32(1), np.float32(-1))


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

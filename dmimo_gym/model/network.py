"""One drop of APs and UEs, and what a decision earns on it."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.errors import InputError, check_entries, real_array
from dmimo_gym.model.downlink import downlink_figures
from dmimo_gym.model.reward import outcome_figures, signal_and_interference
from dmimo_gym.model.scenario import Scenario

MAX_SNR_DB = 200.0
_BUDGET_ROUNDING = 1e-6  # shares that were normalised in float32 may sum to this much above 1


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a decision earns. For a batch of decisions, every field has the batch's axes in front.

    The utility, the costs and the rewards are in the goal's unit, which is bit/s/Hz by default.

    Attributes:
        sinr: Each UE's SINR, linear, (T,).
        se: Each UE's spectral efficiency in bit/s/Hz, (T,).
        sum_se: Their sum.
        num_links: How many links are on.
        link_cost: `link_penalty` times that number.
        objective: `utility - link_cost`.
        qos_cost: `qos_penalty` times the sum of what the UEs lack to reach `min_se`.
        reward: `objective - qos_cost`.
        ue_reward: Each UE's part of the reward, (T,).
        fronthaul_load: For each AP, the sum of the SEs of the UEs that it serves, (M,).
        qos_met: Whether each UE reaches `min_se`, (T,).
        utility: The value of the scenario's goal, which is the sum SE by default.
        power_w: What the UEs and the APs that are awake consume, in W.

    Examples:
        >>> network = dmimo_gym.Network(gain=[[1e-10, 4e-10]], pilots=[0, 1])
        >>> outcome = network.evaluate(association=[[1, 0]], power=[1, 1])
        >>> outcome.qos_met, outcome.qos_cost  # the second UE has no link
        (array([ True, False]), 2.0)
    """

    sinr: Floats  # (T,), linear
    se: Floats  # (T,)
    sum_se: Any
    num_links: Any
    link_cost: Any
    objective: Any  # utility - link_cost
    qos_cost: Any
    reward: Any  # objective - qos_cost
    ue_reward: Floats  # (T,), sums to the reward
    fronthaul_load: Floats  # (M,)
    qos_met: Flags  # (T,)
    utility: Any = None  # the goal's own figure; by default the sum SE
    power_w: Any = None  # what the UEs and the awake APs consume, in W

    def __post_init__(self) -> None:
        if self.utility is None:
            object.__setattr__(self, "utility", self.sum_se)


def only_entries(batch: dict[str, NDArray[Any]]) -> dict[str, Any]:
    """Take the batch axis, of length 1, off each array. Single numbers become Python's own."""
    return {name: v[0] if v.ndim > 1 else v.item() for name, v in batch.items()}


class Network:
    """The gains and pilots of one network, or drop. It keeps read-only copies of its arrays.

    Args:
        gain: The large-scale fading between each of M APs and T UEs, (M, T). It is linear, and
            not divided by the noise. 0 means that the AP does not hear the UE.
        pilots: Each UE's pilot, numbered from 0, (T,).
        scenario: All other settings. By default they are the paper's, at the size of `gain`.
        ap_positions_m: The APs' x and y, (M, 2). They are used only in pictures.
        ue_positions_m: The same for the UEs, (T, 2).
        ap_labels: M names, used only in output.
        ue_labels: T names, used only in output.

    Raises:
        InputError: If a shape does not fit the scenario, a gain is negative, not finite or gives
            an SNR above 200 dB, or a pilot is not one of the scenario's.

    Examples:
        >>> gain_db = np.array([[-100, -120], [-115, -95], [-130, -110]])
        >>> dmimo_gym.Network(10 ** (gain_db / 10), pilots=[0, 1])
        <Network: 3 APs, 2 UEs, 5 pilots>
    """

    def __init__(
        self,
        gain: ArrayLike,
        pilots: ArrayLike,
        scenario: Scenario | None = None,
        *,
        ap_positions_m: ArrayLike | None = None,
        ue_positions_m: ArrayLike | None = None,
        ap_labels: tuple[str, ...] | None = None,
        ue_labels: tuple[str, ...] | None = None,
    ) -> None:
        matrix = real_array("gain", gain)
        if scenario is None:
            if matrix.ndim != 2:
                raise InputError(f"gain has shape {matrix.shape}, but must be (num_aps, num_ues)")
            scenario = Scenario(num_aps=matrix.shape[0], num_ues=matrix.shape[1])
        if not isinstance(scenario, Scenario):
            raise InputError(f"scenario must be a Scenario, not {scenario!r}: see load_scenario")
        self.scenario = scenario
        self._gain_by_ue = np.array(checked_gain(matrix, scenario).T, np.float64, order="C")
        self._pilots = checked_pilots(pilots, scenario)
        self.ap_positions_m = _positions("ap_positions_m", ap_positions_m, scenario.num_aps)
        self.ue_positions_m = _positions("ue_positions_m", ue_positions_m, scenario.num_ues)
        self.ap_labels = _labels("ap_labels", ap_labels, scenario.num_aps)
        self.ue_labels = _labels("ue_labels", ue_labels, scenario.num_ues)

    @property
    def gain(self) -> Floats:
        """Linear gains, (M, T)."""
        return _read_only(self._gain_by_ue.T)

    @property
    def pilots(self) -> Integers:
        """Each UE's pilot, (T,)."""
        return _read_only(self._pilots)

    def __repr__(self) -> str:
        sizes = self.scenario
        return f"<Network: {sizes.num_aps} APs, {sizes.num_ues} UEs, {sizes.pilot_length} pilots>"

    def replace(self, *, scenario: Scenario, pilots: ArrayLike | None = None) -> "Network":
        """Return the same gains under another scenario, or with other pilots.

        Args:
            scenario: A scenario with the same numbers of APs and UEs.
            pilots: Each UE's new pilot, (T,). By default the pilots stay.

        Returns:
            A new network, with this one's positions and labels.

        Raises:
            InputError: If the gains or the pilots do not fit the scenario.
        """
        return Network(
            self.gain,
            self.pilots if pilots is None else pilots,
            scenario,
            ap_positions_m=self.ap_positions_m,
            ue_positions_m=self.ue_positions_m,
            ap_labels=self.ap_labels,
            ue_labels=self.ue_labels,
        )

    def evaluate(self, association: ArrayLike, power: ArrayLike) -> Outcome:
        r"""Score a decision for the uplink, or a batch of decisions.

        With the paper's receiver, UE $t$ has $\mathrm{SE}_t = w \log_2 (1 + S_t / I_t)$, where

        $$
        S_t = A^2 p_u \eta_t \left( \sum_m d_{mt} \gamma_{mt} \right)^2,
        $$

        $$
        I_t = A^2 p_u \sum_{k \in P(t), k \ne t} \eta_k
        \left( \sum_m d_{mt} \gamma_{mt} \frac{\beta_{mk}}{\beta_{mt}} \right)^2
        + A \sum_m d_{mt} \gamma_{mt} \left( p_u \sum_k \eta_k \beta_{mk} + 1 \right).
        $$

        The source is Khan, Agnihotri and Karthik (arXiv 2402.14693). [The model](model.md) defines
        the symbols, and [other receivers](tasks.md#receivers) have their own formulas.

        Args:
            association: $d$: 1 where an AP serves a UE, and otherwise 0, (..., M, T).
            power: $\eta$: the power factors, from 0 to 1, (..., T). Any leading axes are a batch,
                and broadcast against those of `association`.

        Returns:
            The SINRs (..., T), the SEs in bit/s/Hz (..., T), the reward (...) and its parts.

        Raises:
            InputError: If a shape or a value is wrong, or an AP serves more UEs than the cap.

        Examples:
            >>> network = dmimo_gym.Network(gain=[[1e-10, 4e-10]], pilots=[0, 1])
            >>> network.evaluate(association=[[1, 1]], power=[1, 0.25]).se.round(2)
            array([0.75, 0.76])
        """
        links, factors = checked_decision(association, power, self.scenario)
        _check_cap("association gives", links, self.scenario.max_ues_per_ap)
        num_aps, num_ues = links.shape[-2:]
        try:
            shape = np.broadcast_shapes(links.shape[:-2], factors.shape[:-1])
        except ValueError:
            raise InputError(
                f"association of shape {links.shape} and power of shape {factors.shape} "
                "have batch axes that do not match"
            ) from None
        by_ue = np.broadcast_to(links.swapaxes(-1, -2), (*shape, num_ues, num_aps))
        each_power = np.broadcast_to(factors, (*shape, num_ues))
        batch = (
            np.array(by_ue, bool, order="C").reshape(1, -1, num_ues, num_aps),
            np.array(each_power, np.float64, order="C").reshape(1, -1, num_ues),
        )
        drop = self._gain_by_ue[None], self._pilots[None]
        ratio = signal_and_interference(self.scenario, *drop, *batch)
        return _outcome(outcome_figures(self.scenario, *ratio, *batch), shape)

    def evaluate_downlink(self, shares: ArrayLike) -> Outcome:
        r"""Score a downlink decision, or a batch of them.

        Let $p_d$ be an AP's budget divided by the noise power. With $G$, $\gamma$ and $z$ as for
        the [uplink's receivers](tasks.md#receivers), the SINR of UE $t$ is

        $$\Gamma_t = \frac{G p_d (\sum_m \sqrt{x_{mt} \gamma_{mt}})^2}
        {G p_d \sum_{k \in P(t), k \ne t} (\sum_m \sqrt{x_{mk} \gamma_{mt}})^2
        + p_d \sum_m (\beta_{mt} - z_{mt} \gamma_{mt}) \sum_k x_{mk} + 1}$$

        This is maximum ratio (Demir, Björnson and Sanguinetti, 2021), or with
        `zero_forced_pilots` protective partial zero-forcing (Interdonato et al., 2020). The SE has
        the uplink's factor of one half.

        Args:
            shares: The part $x_{mt}$ of its `ap_power_mw` that each AP gives each UE, (..., M, T).
                A link is on where its share is above 0.

        Returns:
            What the decision earns. For a batch, every field has the leading axes of `shares`.

        Raises:
            InputError: If the shape is wrong, a share is negative or not finite, or an AP is over
                its budget or its cap.

        Examples:
            >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
            >>> equal = np.full((16, 8), 1 / 8)  # each of 16 APs serves all 8 UEs
            >>> network.evaluate_downlink(equal).se.shape
            (8,)
        """
        checked = checked_shares(shares, self.scenario)
        check_budgets(checked, self.scenario)
        _check_cap("shares give", checked, self.scenario.max_ues_per_ap)
        by_ue = np.array(checked.swapaxes(-1, -2), np.float64, order="C")
        batch = by_ue.reshape(1, -1, *self._gain_by_ue.shape)
        drop = self._gain_by_ue[None], self._pilots[None]
        return _outcome(downlink_figures(self.scenario, *drop, batch > 0, batch), by_ue.shape[:-2])


def _outcome(figures: dict[str, NDArray[Any]], batch_shape: tuple[int, ...]) -> Outcome:
    if not batch_shape:
        return Outcome(**only_entries(figures))
    return Outcome(**{name: v.reshape(batch_shape + v.shape[1:]) for name, v in figures.items()})


def trimmed_to_cap(association: ArrayLike, network: Network) -> Flags:
    """Return `association` (M, T) with each AP past the cap keeping only its strongest UEs."""
    links, cap = np.array(association, bool), network.scenario.max_ues_per_ap
    if cap is not None:
        strongest_first = np.argsort(np.where(links, -network.gain, 1.0), axis=1, kind="stable")
        np.put_along_axis(links, strongest_first[:, cap:], False, axis=1)
    return links


def _check_cap(subject: str, links: NDArray[Any], cap: int | None) -> None:
    if cap is not None and (served := np.count_nonzero(links, axis=-1)).max(initial=0) > cap:
        ap = np.unravel_index(served.argmax(), served.shape)[-1]
        raise InputError(
            f"{subject} AP {ap} (counted from 0) {served.max()} UEs, but max_ues_per_ap is {cap}"
        )


def fingerprint(network: Network) -> str:
    """Return a short digest that recognises the same gains in another run."""
    return hashlib.sha256(network.gain.astype(np.float32).tobytes()).hexdigest()[:12]


def checked_gain(gain: ArrayLike, scenario: Scenario, name: str = "gain") -> NDArray[Any]:
    """Return `gain` if it is a valid (M, T) matrix of linear gains."""
    matrix = real_array(name, gain)
    expected = (scenario.num_aps, scenario.num_ues)
    if matrix.shape != expected:
        raise InputError(
            f"{name} has shape {matrix.shape}, but must be (num_aps, num_ues) = {expected}"
        )
    largest = 10 ** (MAX_SNR_DB / 10) / scenario.data_snr
    rule = f"a linear gain is not negative, and gives an SNR of at most {MAX_SNR_DB:g} dB"
    check_entries(name, matrix, (matrix >= 0) & (matrix <= largest), rule)
    return matrix


def checked_pilots(pilots: ArrayLike, scenario: Scenario, name: str = "pilots") -> Integers:
    """Return a copy of `pilots` if it gives each UE one of the scenario's pilots."""
    indices = real_array(name, pilots)
    if indices.shape != (scenario.num_ues,):
        raise InputError(
            f"{name} has shape {indices.shape}, but must be (num_ues,) = ({scenario.num_ues},)"
        )
    valid = (indices >= 0) & (indices < scenario.pilot_length) & (indices == np.floor(indices))
    rule = f"a pilot is a whole number from 0 to {scenario.pilot_length - 1} (pilot_length - 1)"
    check_entries(name, indices, valid, rule)
    return indices.astype(np.int64)


def checked_decision(
    association: ArrayLike, power: ArrayLike, scenario: Scenario
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return a valid association (..., M, T) and power factors (..., T) as arrays."""
    links, factors = real_array("association", association), real_array("power", power)
    expected = (scenario.num_aps, scenario.num_ues)
    if links.shape[-2:] != expected:
        raise InputError(
            f"association has shape {links.shape}, but must be (num_aps, num_ues) = {expected}"
        )
    if factors.shape[-1:] != expected[1:]:
        raise InputError(
            f"power has shape {factors.shape}, but must be (num_ues,) = {expected[1:]}"
        )
    if links.dtype != bool:
        check_entries("association", links, (links == 0) | (links == 1), "a link is 0 or 1")
    check_entries("power", factors, (factors >= 0) & (factors <= 1), "a power factor is in [0, 1]")
    return links, factors


def checked_shares(shares: ArrayLike, scenario: Scenario) -> NDArray[Any]:
    """Return downlink shares (..., M, T) as an array, if each is a number of 0 or more."""
    array, expected = real_array("shares", shares), (scenario.num_aps, scenario.num_ues)
    if array.shape[-2:] != expected:
        raise InputError(
            f"shares has shape {array.shape}, but must be (num_aps, num_ues) = {expected}"
        )
    valid = np.isfinite(array) & (array >= 0)
    check_entries("shares", array, valid, "a share is finite and not negative")
    return array


def check_budgets(shares: NDArray[Any], scenario: Scenario) -> None:
    """Raise if an AP's shares, of (..., M, T), sum to more than 1."""
    spent = shares.sum(axis=-1, dtype=np.float64)
    if spent.max(initial=0) > 1 + _BUDGET_ROUNDING:
        ap = np.unravel_index(spent.argmax(), spent.shape)[-1]
        raise InputError(
            f"AP {ap} (counted from 0) is over its budget: its shares sum to {spent.max():.7g}, "
            f"but may sum to at most 1, which is ap_power_mw = {scenario.ap_power_mw:g}"
        )


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


def _positions(name: str, positions: ArrayLike | None, count: int) -> Floats | None:
    if positions is None:
        return None
    array = np.array(real_array(name, positions), np.float64)
    if array.shape != (count, 2):
        raise InputError(f"{name} has shape {array.shape}, but must be ({count}, 2)")
    check_entries(name, array, np.isfinite(array), "a position is finite")
    return _read_only(array)


def _labels(name: str, labels: tuple[str, ...] | None, count: int) -> tuple[str, ...] | None:
    if labels is not None and len(labels) != count:
        raise InputError(f"{name} has {len(labels)} names, but must have {count}")
    return None if labels is None else tuple(map(str, labels))

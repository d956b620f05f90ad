"""The settings of a network: its size, radio parameters and prices."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from dmimo_gym.errors import (
    InputError,
    UnknownKeywordError,
    check_choices,
    check_flag,
    check_integer,
    check_number,
    unknown_choice,
)
from dmimo_gym.importing import is_reference, reference_to
from dmimo_gym.model.channel.deployment import Positions, are_positions, area_of, checked_fixed_aps
from dmimo_gym.model.geometry import Area

MAX_APS = 10_000
MAX_UES = 5_000
MAX_LINKS = 10_000_000
MAX_PILOTS = 2_000
PROPAGATION_NAMES = ("three-slope", "three-slope-correlated", "urban-microcell")
PILOT_RULE_NAMES = ("random", "master-ap", "greedy")
DECODING_NAMES = ("equal", "lsfd")
GOAL_NAMES = ("sum-se", "proportional-fair", "max-min", "energy-efficiency")
FUNCTION_FIELDS = ("propagation", "pilot_assignment", "goal")  # these may name a user's code
PROBLEM_FIELDS = ("decoding", "zero_forced_pilots", "goal", "max_ues_per_ap")
EXACT_REPORTS: dict[str, Any] = {"report_error_db": 0.0, "reported_aps": None}
# Files leave out each group while it has these defaults, and so stay as earlier releases read them.
_OPTIONAL_GROUPS = (EXACT_REPORTS, {"ap_power_mw": 200.0})
OPTIONAL_FIELDS = {name: value for group in _OPTIONAL_GROUPS for name, value in group.items()}

_THERMAL_NOISE_MW_PER_HZ = 1.380649e-23 * 290.0 * 1e3
_PLACED_DEFAULTS = {"area_side_m": None, "wrap_around": False}  # where fixed_aps has positions
_INTEGER_RANGES = {
    "num_aps": (1, MAX_APS),
    "num_ues": (1, MAX_UES),
    "num_antennas": (1, 100_000),
    "pilot_length": (1, MAX_PILOTS),
    "coherence_length": (2, 10**9),
    "zero_forced_pilots": (0, MAX_PILOTS),
}
_NUMBER_RANGES = {
    "pilot_power_mw": (1e-9, 1e7),
    "data_power_mw": (1e-9, 1e7),
    "ap_power_mw": (1e-9, 1e7),
    "bandwidth_hz": (1.0, 1e13),
    "noise_figure_db": (0.0, 200.0),
    "link_penalty": (0.0, 1e6),
    "min_se": (0.0, 1e3),
    "qos_penalty": (0.0, 1e9),
    "amplifier_efficiency": (1e-6, 1.0),
    "ue_circuit_w": (0.0, 1e6),
    "antenna_circuit_w": (0.0, 1e6),
    "fronthaul_fixed_w": (0.0, 1e6),
    "fronthaul_w_per_gbps": (0.0, 1e6),
    "report_error_db": (0.0, 100.0),
}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The settings from which networks are drawn and scored. It is checked, and cannot be changed.

    The defaults are those of Khan, Agnihotri and Karthik (arXiv 2402.14693).

    Args:
        num_aps: The number of APs, M.
        num_ues: The number of UEs, T.
        num_antennas: The antennas at each AP.
        pilot_length: The symbols of a coherence block that carry a pilot. There are as many pilots.
        coherence_length: The symbols of a coherence block.
        area_side_m: The side of the square in which APs and UEs are drawn. With positions in
            `fixed_aps` it is None unless given, and UEs are drawn in the APs' bounding box.
        pilot_power_mw: The power with which each UE sends its pilot.
        data_power_mw: A UE's largest power for data, which is that at the power factor 1.
        bandwidth_hz: The bandwidth, which sets the noise power and turns SEs into rates.
        noise_figure_db: The receivers' noise figure.
        propagation: "three-slope", "three-slope-correlated" or "urban-microcell". Or a function
            `(ap_positions_m, ue_positions_m, scenario, rng)` that returns linear gains (M, T),
            or the `module:name` of one.
        pilot_assignment: "random", "master-ap" or "greedy". Or a function `(gain, scenario, rng)`
            that returns pilots (T,), or the `module:name` of one.
        link_penalty: The price of a link, in the goal's unit, which is bit/s/Hz by default.
        min_se: The lowest spectral efficiency that meets a UE's QoS, in bit/s/Hz.
        qos_penalty: The reward that is lost for each bit/s/Hz by which a UE falls short of that.
        decoding: How the CPU weights the APs' outputs on the uplink: "equal", or "lsfd" for
            large-scale fading decoding.
        zero_forced_pilots: How many of its strongest pilots each AP cancels. It must be less than
            `num_antennas`, and at most `pilot_length`. At 0 the APs use maximum ratio.
        goal: "sum-se", "proportional-fair", "max-min" or "energy-efficiency". Or a function from
            the UEs' SEs (T,) to a number, or the `module:name` of one.
        max_ues_per_ap: A hard cap on the UEs that one AP serves, or None.
        amplifier_efficiency: The share of an amplifier's consumed power that is radiated.
        ue_circuit_w: The circuit power of each UE.
        antenna_circuit_w: The circuit power of each antenna of an AP that is awake.
        fronthaul_fixed_w: The fronthaul power of each AP that is awake.
        fronthaul_w_per_gbps: The fronthaul power for the traffic that an AP carries.
        fixed_aps: The same APs for every drop: a seed, or positions (M, 2) in m, which set
            `num_aps`. With None, each drop has new APs. `load_scenario` also takes a file.
        wrap_around: Whether the area's opposite edges are joined. It is on by default, but off
            for positions in `fixed_aps`.
        report_error_db: The standard deviation of the normal error on each SNR that a policy sees.
            It is independent for each link and step. Rewards use the true gains.
        reported_aps: How many of its highest SNRs each UE reports, after the error, or None for
            all. A policy sees the others as "no link".
        ap_power_mw: Each AP's budget on the downlink, which it shares among its UEs.

    Raises:
        InputError: If a field is unknown or out of range, or two fields conflict.

    Examples:
        >>> scenario = dmimo_gym.Scenario(num_aps=150, decoding="lsfd")
        >>> scenario.replace(min_se=0.5).changes_from(dmimo_gym.Scenario())
        {'num_aps': 150, 'min_se': 0.5, 'decoding': 'lsfd'}
    """

    num_aps: int = 100
    num_ues: int = 40
    num_antennas: int = 4
    pilot_length: int = 5
    coherence_length: int = 200
    area_side_m: float | None = 1000.0
    pilot_power_mw: float = 100.0
    data_power_mw: float = 100.0
    bandwidth_hz: float = 20e6
    noise_figure_db: float = 9.0
    propagation: str | Callable[..., Any] = "three-slope"
    pilot_assignment: str | Callable[..., Any] = "random"
    link_penalty: float = 0.001
    min_se: float = 0.2
    qos_penalty: float = 10.0
    decoding: str = "equal"
    zero_forced_pilots: int = 0
    goal: str | Callable[..., Any] = "sum-se"
    max_ues_per_ap: int | None = None
    amplifier_efficiency: float = 0.4
    ue_circuit_w: float = 0.1
    antenna_circuit_w: float = 0.2
    fronthaul_fixed_w: float = 0.825
    fronthaul_w_per_gbps: float = 0.25
    fixed_aps: int | Positions | None = None
    wrap_around: bool = True
    report_error_db: float = 0.0
    reported_aps: int | None = None
    ap_power_mw: float = 200.0

    def __new__(cls, **fields: Any) -> Self:
        for name in fields.keys() - cls.__dataclass_fields__.keys():
            raise UnknownKeywordError(*unknown_choice("scenario field", name, SCENARIO_FIELDS).args)
        scenario = super().__new__(cls)
        if are_positions(fields.get("fixed_aps")):
            # Positions change other fields' defaults, and only here can a default be told apart.
            vars(scenario)["_given"] = fields.keys()
        return scenario

    def __post_init__(self) -> None:
        values = vars(self)  # the way to write to a frozen instance
        values["fixed_aps"] = checked_fixed_aps(self.fixed_aps)
        if isinstance(self.fixed_aps, tuple):
            given = values.pop("_given")
            implied = {"num_aps": len(self.fixed_aps), **_PLACED_DEFAULTS}
            values.update({name: value for name, value in implied.items() if name not in given})
        for name, limits in _INTEGER_RANGES.items():
            values[name] = check_integer(name, values[name], *limits)
        for name, bounds in _NUMBER_RANGES.items():
            values[name] = check_number(name, values[name], *bounds)
        if self.area_side_m is not None:
            values["area_side_m"] = check_number("area_side_m", self.area_side_m, 1e-3, 1e7)
        for name, most in (("max_ues_per_ap", MAX_UES), ("reported_aps", MAX_APS)):
            if values[name] is not None:
                values[name] = check_integer(name, values[name], 1, most)
        values["wrap_around"] = check_flag("wrap_around", self.wrap_around)
        values["area"] = area_of(self.fixed_aps, self.area_side_m, self.wrap_around)
        _check_part("propagation", self.propagation, PROPAGATION_NAMES)
        _check_part("pilot_assignment", self.pilot_assignment, PILOT_RULE_NAMES)
        _check_part("goal", self.goal, GOAL_NAMES)
        check_choices("decoding", [self.decoding], DECODING_NAMES)
        self._check_sizes()

    def _check_sizes(self) -> None:
        if isinstance(self.fixed_aps, tuple) and len(self.fixed_aps) != self.num_aps:
            raise InputError(
                f"num_aps is {self.num_aps}, but fixed_aps has {len(self.fixed_aps)} positions, "
                "one for each AP"
            )
        if self.num_aps * self.num_ues > MAX_LINKS:
            raise InputError(
                f"num_aps x num_ues is {self.num_aps * self.num_ues:,} links, "
                f"past the limit of {MAX_LINKS:,}"
            )
        if self.pilot_length >= self.coherence_length:
            raise InputError(
                f"pilot_length ({self.pilot_length}) must be less than coherence_length "
                f"({self.coherence_length}), or no symbol is left for data"
            )
        if self.zero_forced_pilots >= self.num_antennas:
            raise InputError(
                f"zero_forced_pilots ({self.zero_forced_pilots}) must be less than num_antennas "
                f"({self.num_antennas}), since each nulled pilot costs an antenna"
            )
        if self.zero_forced_pilots > self.pilot_length:
            raise InputError(
                f"zero_forced_pilots ({self.zero_forced_pilots}) must be at most pilot_length "
                f"({self.pilot_length}), the number of pilots"
            )
        if self.max_ues_per_ap and self.max_ues_per_ap * self.num_aps < self.num_ues:
            raise InputError(
                f"max_ues_per_ap x num_aps ({self.max_ues_per_ap} x {self.num_aps}) must be at "
                f"least num_ues ({self.num_ues}), or the APs cannot serve every UE"
            )

    @property
    def is_papers_problem(self) -> bool:
        """Whether the receiver and the goal are the paper's, with no cap on an AP's UEs."""
        return all(getattr(self, name) == getattr(Scenario, name) for name in PROBLEM_FIELDS)

    @cached_property
    def exact_reports(self) -> bool:
        """Whether a policy sees every true gain."""
        return not self.report_error_db and (self.reported_aps or MAX_APS) >= self.num_aps

    @property
    def runs_own_code(self) -> bool:
        """Whether the propagation, the pilot rule or the goal is a user's function."""
        parts = [getattr(self, name) for name in FUNCTION_FIELDS]
        return any(callable(part) or is_reference(part) for part in parts)

    @cached_property
    def area(self) -> Area:
        """The rectangle over which UEs are drawn."""
        return area_of(self.fixed_aps, self.area_side_m, self.wrap_around)

    @cached_property
    def noise_power_mw(self) -> float:
        """Receiver noise over the whole band, at 290 K."""
        return _THERMAL_NOISE_MW_PER_HZ * self.bandwidth_hz * 10 ** (self.noise_figure_db / 10)

    @cached_property
    def data_snr(self) -> float:
        """A UE's full power, divided by the noise power. Times a gain, it is that link's SNR."""
        return self.data_power_mw / self.noise_power_mw

    @cached_property
    def ap_snr(self) -> float:
        """An AP's whole downlink budget, divided by the noise power."""
        return self.ap_power_mw / self.noise_power_mw

    @cached_property
    def pilot_snr(self) -> float:
        """`pilot_length` times the pilot power, divided by the noise power."""
        return self.pilot_length * self.pilot_power_mw / self.noise_power_mw

    @cached_property
    def prelog(self) -> float:
        """Share of a coherence block that carries data in one direction."""
        return (1 - self.pilot_length / self.coherence_length) / 2

    @cached_property
    def min_sinr(self) -> float:
        """The SINR at which a UE reaches `min_se`."""
        return math.expm1(min(self.min_se * math.log(2) / self.prelog, 200.0))

    def replace(self, **fields: Any) -> Self:
        """Return a copy in which some fields have other values.

        New positions in `fixed_aps` set `num_aps`. If positions take the place of random APs, or
        the other way round, `area_side_m` and `wrap_around` return to their defaults unless given.

        Args:
            **fields: The new values, by name.

        Returns:
            A new scenario. This one is not changed.

        Raises:
            InputError: If a field is unknown or out of range, or two fields conflict.
        """
        kept = {name: getattr(self, name) for name in SCENARIO_FIELDS}
        placed = are_positions(fields.get("fixed_aps", self.fixed_aps))
        if placed:
            del kept["num_aps"]
        if placed != are_positions(self.fixed_aps):
            kept = {name: value for name, value in kept.items() if name not in _PLACED_DEFAULTS}
        return type(self)(**{**kept, **fields})

    def changes_from(self, base: "Scenario") -> dict[str, Any]:
        """Say how this scenario differs from another.

        Args:
            base: The other scenario.

        Returns:
            The fields that `base.replace` needs to give this scenario, in the form of `to_dict`.
        """
        mine, theirs = OPTIONAL_FIELDS | self.to_dict(), OPTIONAL_FIELDS | base.to_dict()
        if isinstance(self.fixed_aps, tuple):
            theirs["num_aps"] = self.num_aps
        if are_positions(self.fixed_aps) != are_positions(base.fixed_aps):
            usual = _PLACED_DEFAULTS if are_positions(self.fixed_aps) else vars(Scenario)
            theirs |= {name: usual[name] for name in _PLACED_DEFAULTS}
        return {name: v for name, v in mine.items() if v != theirs[name]}

    def to_dict(self) -> dict[str, Any]:
        """Turn the scenario into values that JSON can hold.

        Returns:
            The fields by name, with each function as its `module:name`. The two fields for reports,
            and `ap_power_mw`, are left out while they have their defaults, so that earlier
            releases can read the result.
        """
        usual = [g for g in _OPTIONAL_GROUPS if all(getattr(self, k) == v for k, v in g.items())]
        left_out = {name for group in usual for name in group}
        values = {name: getattr(self, name) for name in SCENARIO_FIELDS if name not in left_out}
        if isinstance(self.fixed_aps, tuple):
            values["fixed_aps"] = [list(position) for position in self.fixed_aps]
        return {name: reference_to(v) if callable(v) else v for name, v in values.items()}


def _check_part(field: str, part: object, names: tuple[str, ...]) -> None:
    if not callable(part) and not (isinstance(part, str) and is_reference(part)):
        check_choices(field, [part], [*names, "or a function as module:name"])


SCENARIO_FIELDS = tuple(field.name for field in dataclasses.fields(Scenario))

NAMED_SCENARIOS = {
    "paper": Scenario(),
    "paper-150": Scenario(num_aps=150),
    "small": Scenario(num_aps=16, num_ues=8, pilot_length=4, area_side_m=400),
    "large": Scenario(num_aps=1000, num_ues=400, area_side_m=3162),
    "book": Scenario(
        propagation="urban-microcell",
        pilot_assignment="master-ap",
        pilot_length=10,
        noise_figure_db=7,
    ),
    "overloaded": Scenario(num_aps=20, num_ues=64),
    "lsfd": Scenario(decoding="lsfd"),
    "zero-forcing": Scenario(decoding="lsfd", zero_forced_pilots=2),
    "fair": Scenario(decoding="lsfd", goal="proportional-fair"),
    "max-min": Scenario(decoding="lsfd", goal="max-min"),
    "energy": Scenario(decoding="lsfd", goal="energy-efficiency"),
    "capped": Scenario(decoding="lsfd", max_ues_per_ap=2),
    "reports": Scenario(report_error_db=3, reported_aps=8),
}

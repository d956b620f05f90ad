"""The settings of a network: its size, radio parameters and prices."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from dmimo_gym.errors import InputError, check_choices, check_integer, check_number, unknown_choice
from dmimo_gym.importing import is_reference, reference_to

MAX_APS = 10_000
MAX_UES = 5_000
MAX_LINKS = 10_000_000
MAX_PILOTS = 2_000
PROPAGATION_NAMES = ("three-slope", "three-slope-correlated", "urban-microcell")
PILOT_RULE_NAMES = ("random", "master-ap", "greedy")

_THERMAL_NOISE_MW_PER_HZ = 1.380649e-23 * 290.0 * 1e3
_INTEGER_RANGES = {
    "num_aps": (1, MAX_APS),
    "num_ues": (1, MAX_UES),
    "num_antennas": (1, 100_000),
    "pilot_length": (1, MAX_PILOTS),
    "coherence_length": (2, 10**9),
}
_NUMBER_RANGES = {
    "area_side_m": (1e-3, 1e7),
    "pilot_power_mw": (1e-9, 1e7),
    "data_power_mw": (1e-9, 1e7),
    "bandwidth_hz": (1.0, 1e13),
    "noise_figure_db": (0.0, 200.0),
    "link_penalty": (0.0, 1e6),
    "min_se": (0.0, 1e3),
    "qos_penalty": (0.0, 1e9),
}


class _UnknownFieldError(InputError, TypeError):
    """A misspelt keyword, which Python programs expect as a TypeError."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Frozen, validated settings. The defaults are those of Khan et al. (arXiv 2402.14693).

    Attributes:
        num_antennas: Antennas at each AP.
        pilot_length: Symbols of a coherence block spent on pilots, and so the number of pilots.
        area_side_m: Side of the square, which wraps around.
        data_power_mw: A UE's power at power factor 1.
        propagation: A model's name, or a function `(ap_positions_m, ue_positions_m, scenario,
            rng)` that returns linear gains (M, T), or the `module:name` of one.
        pilot_assignment: A rule's name, or a function `(gain, scenario, rng)` that returns
            pilots (T,), or the `module:name` of one.
        link_penalty: Price of a link, in bit/s/Hz.
        min_se: Least spectral efficiency that meets a UE's QoS, in bit/s/Hz.
        qos_penalty: Reward lost for each bit/s/Hz by which a UE falls short.
    """

    num_aps: int = 100
    num_ues: int = 40
    num_antennas: int = 4
    pilot_length: int = 5
    coherence_length: int = 200
    area_side_m: float = 1000.0
    pilot_power_mw: float = 100.0
    data_power_mw: float = 100.0
    bandwidth_hz: float = 20e6
    noise_figure_db: float = 9.0
    propagation: str | Callable[..., Any] = "three-slope"
    pilot_assignment: str | Callable[..., Any] = "random"
    link_penalty: float = 0.001
    min_se: float = 0.2
    qos_penalty: float = 10.0

    def __new__(cls, **fields: Any) -> Self:
        for name in fields.keys() - cls.__dataclass_fields__.keys():
            raise _UnknownFieldError(*unknown_choice("scenario field", name, SCENARIO_FIELDS).args)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name, limits in _INTEGER_RANGES.items():
            object.__setattr__(self, name, check_integer(name, getattr(self, name), *limits))
        for name, bounds in _NUMBER_RANGES.items():
            object.__setattr__(self, name, check_number(name, getattr(self, name), *bounds))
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
        _check_part("propagation", self.propagation, PROPAGATION_NAMES)
        _check_part("pilot_assignment", self.pilot_assignment, PILOT_RULE_NAMES)

    @cached_property
    def noise_power_mw(self) -> float:
        """Receiver noise over the whole band, at 290 K."""
        return _THERMAL_NOISE_MW_PER_HZ * self.bandwidth_hz * 10 ** (self.noise_figure_db / 10)

    @cached_property
    def data_snr(self) -> float:
        """Full data power over noise. Times a gain, it is that link's SNR."""
        return self.data_power_mw / self.noise_power_mw

    @cached_property
    def pilot_snr(self) -> float:
        """Energy of a whole pilot sequence over noise."""
        return self.pilot_length * self.pilot_power_mw / self.noise_power_mw

    @cached_property
    def prelog(self) -> float:
        """Share of a coherence block that carries uplink data."""
        return (1 - self.pilot_length / self.coherence_length) / 2

    @cached_property
    def min_sinr(self) -> float:
        """The SINR at which a UE reaches `min_se`."""
        return math.expm1(min(self.min_se * math.log(2) / self.prelog, 200.0))

    def replace(self, **fields: Any) -> Self:
        """Return a copy with other values in `fields`."""
        return dataclasses.replace(self, **fields)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as values that JSON can hold, with functions by name."""
        values = {name: getattr(self, name) for name in SCENARIO_FIELDS}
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
}

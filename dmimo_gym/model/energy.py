"""The power that a network consumes. docs/tasks.md gives the model and its sources."""

from typing import NamedTuple

from dmimo_gym.jit import compiled
from dmimo_gym.model.scenario import Scenario


class PowerModel(NamedTuple):
    """The consumed power is linear in the power factors, the awake APs and the fronthaul load."""

    fixed_w: float  # the UEs' circuits
    per_power_factor_w: float
    per_awake_ap_w: float  # an AP that serves nobody sleeps
    per_load_w: float  # for each bit/s/Hz on an AP's fronthaul

    @classmethod
    def of(cls, scenario: Scenario, full_power_mw: float | None = None) -> "PowerModel":
        """Return the scenario's model. A power factor of 1 is `full_power_mw`, or else a UE's."""
        return cls(
            scenario.num_ues * scenario.ue_circuit_w,
            (full_power_mw or scenario.data_power_mw) / 1000 / scenario.amplifier_efficiency,
            scenario.num_antennas * scenario.antenna_circuit_w + scenario.fronthaul_fixed_w,
            scenario.fronthaul_w_per_gbps * scenario.bandwidth_hz / 1e9,
        )


@compiled
def consumed_w(model: PowerModel, total_power: float, num_awake: float, total_load: float) -> float:
    """Return the watts for this sum of power factors, count of awake APs and sum of their loads."""
    radios_w = model.fixed_w + model.per_power_factor_w * total_power
    return radios_w + model.per_awake_ap_w * num_awake + model.per_load_w * total_load

"""A few sums over an episode's random draws, by which it is recognised as the frozen one."""

import numpy as np

from dmimo_gym.arrays import Floats
from dmimo_gym.envs.processes.queues import QUEUE
from dmimo_gym.envs.processes.waking import WAIT
from dmimo_gym.envs.simulator import Simulator

# Processors round float32 logarithms and reordered sums differently, by about 1e-7.
TOLERANCE = 2e-6  # 0.00004 dB on every link, or less than one UE's pilot on `large`


class Probe:
    """Sums what the observations show, any true gains behind reports, and any arrivals."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, layout = simulator, simulator.task.layout
        self._weights = _waves(simulator.rows.size) / simulator.rows.size
        rows = self._weights.reshape(-1, *layout.observation_shape)
        queues_and_waits = (layout.columns.get(one.name, slice(0)) for one in (QUEUE, WAIT))
        for columns in (layout.last_link_columns, *queues_and_waits):
            rows[..., columns] = 0.0  # they depend on the decisions

    def of_step(self, left_mbit: Floats | float) -> Floats:
        """Return the sums for the coming step. The step before left `left_mbit` in any queues."""
        task, world = self._simulator.task, self._simulator.world
        sums = [self._weights @ self._simulator.rows.ravel().astype(np.float64)]
        if not task.scenario.exact_reports:
            levels = np.log10(world.drops.gain.ravel()) / 2  # on the observation's scale
            sums.append(_waves(levels.size) @ levels / levels.size)
        if "queue_mbit" in world.state:
            arrived_mbit = world.state["queue_mbit"][0] - left_mbit
            # The step is in the phase, so that a file that comes late shows too.
            sums.append(_waves(arrived_mbit.size, world.steps.item() / 7) @ arrived_mbit)
        return np.concatenate(sums)


def _waves(size: int, phase: float = 0.0) -> Floats:
    places = np.arange(size) + phase
    return np.stack([np.ones(size), np.cos(places), np.sin(places)])

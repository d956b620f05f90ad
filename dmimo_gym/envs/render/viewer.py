"""Serve an environment's render modes. Matplotlib loads only when something is drawn."""

from typing import Any

import numpy as np

from dmimo_gym.envs.simulator import Simulator
from dmimo_gym.errors import check_choices

RENDER_MODES = ["rgb_array", "human"]
RENDER_FPS = 5


class Viewer:
    """Draws an episode into an array or a window."""

    def __init__(self, render_mode: str | None) -> None:
        if render_mode is not None:
            check_choices("render_mode", [render_mode], RENDER_MODES)
        self._render_mode = render_mode
        self._window: Any = None

    def render(self, simulator: Simulator, slot: int) -> Any:
        """Return an RGB array, or update the window and return None."""
        if self._render_mode is None:
            return None
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        from dmimo_gym.envs.render.network_picture import FIGURE_INCHES, Marks, plot_network

        network, decision = simulator.network(slot), simulator.last_decision(slot)
        if decided := simulator.has_decided(slot):
            network = network.replace(scenario=network.scenario, pilots=decision.pilots)
        task = simulator.tasks_in_play[slot]
        added = [process.marks(simulator.world, slot) for process in task.processes]
        marks = Marks(not task.own_reward, **{k: v for some in added for k, v in some.items()})
        shown = (network, decision if decided else None, marks)
        if self._render_mode == "human":
            from matplotlib import pyplot

            if self._window is None:
                self._window = pyplot.figure(figsize=FIGURE_INCHES)
            self._window.clear()
            plot_network(self._window, *shown)
            if self._window.canvas.required_interactive_framework:
                pyplot.pause(1 / RENDER_FPS)
            return None
        canvas = FigureCanvasAgg(Figure(figsize=FIGURE_INCHES, dpi=100))
        plot_network(canvas.figure, *shown)
        canvas.draw()
        return np.array(canvas.buffer_rgba())[..., :3].copy()

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

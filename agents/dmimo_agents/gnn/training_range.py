"""What weights were trained on, and where a task lies outside that."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dmimo_gym import Network, Scenario, draw_network
from dmimo_gym.envs.ids import STATIC_ID, settings_keys
from dmimo_gym.envs.task import Task

_GAIN_FIGURES = ("median SNR of a UE's best link", "lead of that link over its median one")
_GAIN_MARGIN_DB = 3.0  # a sample does not show the whole range, and a smaller one shows less
_SAMPLE_DROPS = 20
_SAMPLE_LINKS = 400_000


@dataclass(frozen=True)
class TrainingRange:
    """One task, or the ranges of a mixture of tasks.

    Attributes:
        task: The one task, as `Task.to_dict` gives it.
        bounds: The lowest and highest value of each numerical setting in a mixture.
        choices: The values of its other settings.
        gains_db: The lowest and highest value of each figure of `gain_figures_db`.
        seen_networks: Fingerprints of a user's networks in the training.
    """

    task: Mapping[str, Any] | None = None
    bounds: Mapping[str, Sequence[float]] = field(default_factory=dict)
    choices: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    gains_db: Mapping[str, Sequence[float]] = field(default_factory=dict)
    seen_networks: Sequence[str] = ()

    @classmethod
    def of_metadata(cls, metadata: Mapping[str, str]) -> "TrainingRange":
        """Read what `to_metadata` wrote, or the part of it that older weights have."""
        task = None
        if "scenario" in metadata:
            task = {
                name: json.loads(metadata.get(name, "null"))
                for name in ("scenario", *settings_keys())
            }
            task |= {"env": metadata.get("env", STATIC_ID), "scenario": dict(task["scenario"])}
        ranges = json.loads(metadata.get("range", "{}"))
        bounds, choices, gains_db = (
            dict(ranges.get(n, {})) for n in ("bounds", "choices", "gains_db")
        )
        seen = list(json.loads(metadata.get("seen_networks", "[]")))
        return cls(task, bounds, choices, gains_db, seen)

    def to_metadata(self) -> dict[str, Any]:
        """Return values that JSON can hold."""
        ranges = {"bounds": self.bounds, "choices": self.choices, "gains_db": self.gains_db}
        return {**(self.task or {}), "range": ranges, "seen_networks": list(self.seen_networks)}

    def outside(self, task: Task) -> list[str]:
        """Say where `task` leaves the ranges. Comparing it with the one `task` is not done here."""
        return [*self._settings_outside(task), *self._gains_outside(task)]

    def notes(self, task: Task) -> list[str]:
        """Return that as a policy's `task_notes`."""
        outside = self.outside(task)
        return [f"is outside the range of its training: {'; '.join(outside)}"] if outside else []

    def _settings_outside(self, task: Task) -> Iterator[str]:
        settings = task.scenario.to_dict() | task.settings
        if task.networks or not isinstance(task.scenario.propagation, str):
            del settings["area_side_m"]  # the gains tell
        for name, (low, high) in self.bounds.items():
            value = settings.get(name)
            if value is not None and not low <= np.min(value) <= np.max(value) <= high:
                shown = np.min(value) if np.min(value) < low else np.max(value)
                yield f"{name} was {low:g} to {high:g}, not {shown:g}"
        for name, known in self.choices.items():
            if name in settings and settings[name] not in known:
                yield f"{name} was {' or '.join(map(str, known))}, not {settings[name]}"

    def _gains_outside(self, task: Task) -> Iterator[str]:
        if self.task and not task.networks:
            return  # its settings tell
        known = self.gains_db or self._gains_of_its_scenario()
        if not known:
            return
        figures = np.array(list(map(gain_figures_db, task.networks or sample_drops(task.scenario))))
        for name, values in zip(_GAIN_FIGURES, figures.T, strict=True):
            low, high = known.get(name, (-np.inf, np.inf))
            beyond = values[(values < low) | (values > high)]
            if len(beyond) > len(values) / 10:
                shown = np.quantile(beyond, 0.5, method="lower")
                yield f"the {name} was {low:.0f} to {high:.0f} dB, not {shown:.0f} dB"

    def _gains_of_its_scenario(self) -> Mapping[str, Sequence[float]]:
        """Version 1 weights record no gains, but those trained on drawn networks say how."""
        if not self.task or self.seen_networks:
            return {}
        scenario = Scenario(**self.task["scenario"])
        return {} if scenario.runs_own_code else gain_bounds_db(sample_drops(scenario))


def gain_figures_db(network: Network) -> tuple[float, float]:
    """Return how strong a network's gains are, and how far they spread."""
    snr_db = 10 * np.log10(np.maximum(network.gain * network.scenario.data_snr, 1e-30))
    best_db = snr_db.max(axis=0)
    return float(np.median(best_db)), float(np.median(best_db - np.median(snr_db, axis=0)))


def gain_bounds_db(networks: Iterable[Network]) -> dict[str, list[float]]:
    """Return the range of each of these networks' figures, with a margin."""
    figures = np.array(list(map(gain_figures_db, networks)))
    margin_db = _GAIN_MARGIN_DB * max(_SAMPLE_DROPS / len(figures), 1) ** 0.5
    lows, highs = figures.min(axis=0) - margin_db, figures.max(axis=0) + margin_db
    return {
        name: [round(float(low)), round(float(high))]
        for name, low, high in zip(_GAIN_FIGURES, lows, highs, strict=True)
    }


def sample_drops(scenario: Scenario) -> list[Network]:
    """Return a few drops, and fewer if they are large."""
    count = np.clip(_SAMPLE_LINKS // (scenario.num_aps * scenario.num_ues), 1, _SAMPLE_DROPS)
    return [draw_network(scenario, seed) for seed in range(count)]

"""Known gains in random layouts, beside other quantities, under misleading and missing names.

`python tests/random_files.py 2000` counts how that many such files are read.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat

from dmimo_gym import Scenario, draw_network
from dmimo_gym.files.networks import read_file

UNITS = {  # how values follow from gains, and names that say so
    "linear": (lambda gain: gain, ("beta", "path_gain")),
    "db": (lambda gain: 10 * np.log10(gain), ("gain_dB", "betadB")),
    "path-loss-db": (lambda gain: -10 * np.log10(gain), ("pathloss", "PL")),
}
VAGUE = ["data", "A", "B", "out", "val", "t", "r", "foo"]
ENDS = [("ap", "ue"), ("CellId", "IMSI"), ("tx", "rx"), ("mast", "phone"), ("TX", "Point")]


class Sample:
    """One drop, and random ways to write it."""

    def __init__(self, seed, folder):
        self.rng, self.folder = np.random.default_rng(seed), Path(folder)
        num_aps, num_ues = self.pick((12, 5), (20, 4), (8, 8), (6, 15), (30, 10))
        propagation = self.pick("three-slope", "urban-microcell")
        side_m = self.pick(150, 400, 1000)
        scenario = Scenario(
            num_aps=num_aps, num_ues=num_ues, area_side_m=side_m, propagation=propagation
        )
        network = draw_network(scenario, self.rng)
        self.gain = network.gain
        self.aps_m, self.ues_m = network.ap_positions_m, network.ue_positions_m
        convert, names = UNITS[self.pick(*UNITS)]
        self.values, self.vague = convert(self.gain), list(self.rng.permutation(VAGUE))
        self.name, self.seed = self.named(*names), seed
        self.distance_m = np.linalg.norm(self.aps_m[:, None] - self.ues_m, axis=2) + 10

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def named(self, *names):
        return self.pick(self.pick(*names), str(self.vague.pop()))

    def others(self):
        """Return one or two other quantities of each link."""
        shape = self.distance_m.shape
        every = [
            (self.distance_m, "distance", "d"),
            (self.distance_m / 3e8 + self.rng.exponential(1e-7, shape), "delay", "tau"),
            (self.rng.uniform(0, 180, shape), "aoa", "theta"),
            (self.rng.uniform(0, 8, shape), "antenna_gain", "g_ant"),
        ]
        chosen = self.rng.permutation(4)[: self.pick(1, 2)]
        return {self.named(*every[i][1:]): every[i][0] for i in chosen}

    def save(self, content, stem="data", **options):
        path = self.folder / str(self.seed) / stem
        path.parent.mkdir(exist_ok=True)
        if isinstance(content, pd.DataFrame):
            content.to_csv(path := path.with_suffix(".csv"), sep=self.pick(*",;\t"), **options)
        elif self.pick(True, False):
            savemat(path := path.with_suffix(".mat"), content)
        else:
            np.savez(path := path.with_suffix(".npz"), **content)
        return path

    def clean(self):
        table = pd.DataFrame(self.values)
        if self.pick(True, False):
            return self.save({self.name: self.values})
        return self.save(table, index=(labels := self.pick(True, False)), header=labels)

    def workspace(self):
        places = self.pick({}, {"ap_pos": self.aps_m}, {"N_AP": 4}, {"tx_pos": self.aps_m})
        turned = len(places) and "N_AP" not in places and len(self.aps_m) != len(self.ues_m)
        turned = turned and self.pick(True, False)
        arrays = {self.name: self.values, **self.others()}
        return self.save({k: v.T if turned else v for k, v in arrays.items()} | places)

    def channels(self):
        phases = np.exp(2j * np.pi * self.rng.random((*self.gain.shape, 4)))
        channel = np.sqrt(self.gain)[..., None] * phases
        return self.save({self.named("H", "a"): channel, **self.others()})

    def links(self):
        ids = [np.arange(size) + self.pick(0, 1, 101) for size in self.gain.shape]
        index = pd.MultiIndex.from_product(ids, names=self.pick(*ENDS))
        columns = [(self.name, self.values), *self.others().items()]
        order = self.rng.permutation(len(columns))
        return self.save(pd.DataFrame({columns[i][0]: columns[i][1].ravel() for i in order}, index))

    def labelled(self):
        ap, ue = self.pick(*ENDS)
        aps, ues = (
            [f"{end} {n + 1}" for n in range(len(at))]
            for end, at in ((ap, self.aps_m), (ue, self.ues_m))
        )
        table = pd.DataFrame(self.values, aps, ues)
        if self.pick(True, False):
            return self.save(table)
        x, y = self.pick(("x", "y"), ("east", "north"))
        return self.save(table.T.assign(**{x: self.ues_m[:, 0], y: self.ues_m[:, 1]}))

    def one_transmitter(self):
        self.gain = self.gain[None, :, 0]
        columns = {name: values[:, 0] for name, values in self.others().items()}
        columns |= self.pick({}, {"x": self.aps_m[:, 0], "y": self.aps_m[:, 1]})
        table = pd.DataFrame(columns | {self.name: self.values[:, 0]})
        return self.save(table, index=False, header=self.pick(True, False))

    def received(self):
        stem, name = self.pick(("drive_RSRP", "data"), ("data", "rssi"), ("rx_power", "A"))
        return self.save({name: 10 * np.log10(self.gain) + 20}, stem)


LAYOUTS = ["workspace", "channels", "links", "labelled", "one_transmitter", "received"]


def outcome(layout, seed, folder):
    """Return how a file fares with no flags, and whether an offered command gives the truth."""
    sample = Sample(seed, folder)
    path = getattr(sample, layout)()

    def is_true(reading):
        gains = np.array([network.gain for network in reading.networks])
        return gains.shape == (1, *sample.gain.shape) and np.allclose(gains, sample.gain, 1e-9, 0)

    reading = read_file(path, {}, None)
    if reading.error:
        settled = any(is_true(read_file(path, one.keywords, None)) for one in reading.offers)
        return "asks, and offers the truth" if settled else "asks"
    if reading.record.warnings:
        return "true, with a warning" if is_true(reading) else "wrong, with a warning"
    return "true" if is_true(reading) else "silently wrong"


if __name__ == "__main__":
    count = int(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        mixed = [outcome(LAYOUTS[seed % len(LAYOUTS)], seed, scratch) for seed in range(count)]
        clean = [outcome("clean", seed, scratch) for seed in range(count, count + count // 2)]
    print("Beside other quantities:", dict(Counter(mixed)), "\nClean:", dict(Counter(clean)))

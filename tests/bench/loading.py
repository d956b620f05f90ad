"""How the time and memory of loading grow with ten times the data, in each format."""

import json
import logging
import tempfile
import time
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from scipy.io import savemat

import dmimo_gym
from dmimo_gym.terminal import text_table


def links(gains):
    index = pd.MultiIndex.from_product(map(range, gains.shape), names=["drop", "ap", "ue"])
    return pd.DataFrame({"gain": gains.ravel()}, index)


def write_hdf5(path, gains):
    with h5py.File(path, "w") as file:
        file["gain"] = gains


WRITERS = {
    "gains.npy": np.save,
    "gains.mat": lambda path, gains: savemat(path, {"gain": np.moveaxis(gains, 0, -1)}),
    "gains.h5": write_hdf5,
    "gains.json": lambda path, gains: path.write_text(json.dumps(gains.tolist())),
    "matrix.csv": lambda path, gains: links(gains)["gain"].unstack().add_prefix("UE").to_csv(path),
    "links.csv": lambda path, gains: links(gains).to_csv(path),
    "links.parquet": lambda path, gains: links(gains).to_parquet(path),
}


def seconds_and_bytes(path):
    started_s = time.process_time()
    dmimo_gym.load_networks(path)
    took_s = time.process_time() - started_s
    tracemalloc.start()
    dmimo_gym.load_networks(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return took_s, peak


if __name__ == "__main__":
    logging.getLogger("dmimo_gym").setLevel(logging.ERROR)
    gains = np.stack([dmimo_gym.draw_network(dmimo_gym.Scenario(), n).gain for n in range(200)])
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, write in WRITERS.items():
            costs = []
            for count in (2, 20, 200):  # the first loads the libraries
                write(Path(folder, name), gains[:count])
                costs.append(seconds_and_bytes(Path(folder, name)))
            _, (few_s, few_bytes), (many_s, many_bytes) = costs
            ratios = (f"{many_s / few_s:.1f}", f"{many_bytes / few_bytes:.1f}")
            rows.append([name, f"{many_s:.2f}", f"{many_bytes / 1e6:.0f}", *ratios])
    print(text_table(["200 drops as", "s", "MB", "Time over 20 drops'", "Memory"], rows))

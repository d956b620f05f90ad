"""Known gains, written in random combinations of format, units, orientation, layout and labels."""

import json
import re
from collections import Counter

import h5py
import numpy as np
import pandas as pd
import pytest
import random_files
from scipy.io import savemat

from dmimo_gym import InputError, Scenario, draw_network, load_networks

NOISE_MW = Scenario().noise_power_mw
UNITS = {  # how values follow from gains, and a name that says so
    "linear": (lambda gain: gain, "beta"),
    "db": (lambda gain: 10 * np.log10(gain), "gain_dB"),
    "path-loss-db": (lambda gain: -10 * np.log10(gain), "pathloss"),
    "linear-over-noise": (lambda gain: gain / NOISE_MW, "gainOverNoise"),
    "db-over-noise": (lambda gain: 10 * np.log10(gain / NOISE_MW), "gainOverNoisedB"),
}
NAMES = [{"ap": "ap", "ue": "ue"}, {"ap": "BS", "ue": "user"}, {"ap": "gNB", "ue": "UE"}]


def write_array(path, values, axes, name, names):
    sizes = {f"num_{axis}s": size for axis, size in zip(axes, values.shape, strict=True)}
    variables = {name: values, **(sizes if names else {})}
    if path.suffix == ".npz":
        np.savez(path, **variables)
    elif path.suffix == ".mat":
        savemat(path, variables)
    elif path.suffix == ".json":
        path.write_text(json.dumps({key: np.array(v).tolist() for key, v in variables.items()}))
    else:
        with h5py.File(path, "w") as file:
            file.update(variables)


def write_table(path, values, axes, name, names, layout):
    """Return the flags that its layout may need."""
    titles = [(names or {}).get(axis, axis) for axis in axes]
    ids = [
        [f"{title}{n + 1}" for n in range(size)] if names else range(size)
        for title, size in zip(titles, values.shape, strict=True)
    ]
    labelled = bool(names) or layout == "list" or path.suffix == ".parquet"
    if layout == "list":
        titles = titles if names else list("ijk"[: len(axes)])
        table = pd.DataFrame({name: values.ravel()}, pd.MultiIndex.from_product(ids, names=titles))
    else:
        index = pd.MultiIndex.from_product(ids[:-1], names=titles[:-1]) if names else None
        table = pd.DataFrame(values.reshape(-1, values.shape[-1]), index, list(map(str, ids[-1])))
    if path.suffix == ".parquet":
        table.to_parquet(path)
    else:
        write = table.to_csv if path.suffix == ".csv" else table.to_excel
        write(path, index=labelled, header=labelled)
    stacked = layout == "matrix" and not names and len(axes) == 3
    return {"stacked_drops": len(values), "axes": axes[1:]} if stacked else {}


@pytest.mark.parametrize("first_seed", range(0, 250, 50))
def test_a_file_is_read_exactly_or_asks_for_the_flag_or_warns(first_seed, tmp_path, caplog):
    for seed in range(first_seed, first_seed + 50):
        rng = np.random.default_rng(seed)

        def pick(*options, rng=rng):
            return options[rng.integers(len(options))]

        (num_aps, num_ues), count = pick((8, 3), (12, 5), (6, 6), (4, 9)), pick(1, 1, 2, 7)
        scenario = Scenario(num_aps=num_aps, num_ues=num_ues, area_side_m=pick(200, 500, 1000))
        gains = np.stack([draw_network(scenario, rng).gain for _ in range(count)])
        units, names, layout = pick(*UNITS), pick(None, *NAMES), pick("array", "matrix", "list")
        axes = pick(["ap", "ue"], ["ue", "ap"])
        if count > 1:
            axes = pick(["drop", *axes], [*axes, "drop"]) if layout == "array" else ["drop", *axes]
        order = "".join(axis[0] for axis in axes)
        values = np.einsum(f"dau->{order}", UNITS[units][0](gains))
        name = pick(UNITS[units][1], "data")
        truth = {"units": units, "axes": axes, "variable": name, "transmit_power_mw": 1}
        if layout == "array":
            path = tmp_path / f"{seed}{pick('.npz', '.mat', '.json', '.h5')}"
            write_array(path, values, axes, name, names)
        else:
            path = tmp_path / f"{seed}{pick('.csv', '.csv', '.parquet', '.xlsx')}"
            truth |= write_table(path, values, axes, name, names, layout)
        truth["rows"] = "aps" if "au" in order else "ues"

        flags, networks, said = {}, None, ""
        caplog.clear()
        while networks is None:
            try:
                networks = load_networks(path, **flags)
            except InputError as error:
                asked = {flag.replace("-", "_") for flag in re.findall(r"--([\w-]+)", str(error))}
                more = {flag: truth[flag] for flag in asked & truth.keys() - flags.keys()}
                assert more, (seed, error)
                flags |= more
        read, said = np.array([network.gain for network in networks]), caplog.text
        if read.shape != gains.shape or not np.allclose(read, gains, rtol=1e-9, atol=0):
            assert not names or (layout == "array" and num_aps == num_ues), (seed, said)
            assert re.search("(warning|assumed).*--(rows|drop-axis|stacked-drops)", said), (
                seed,
                said,
            )
            pinned = {
                flag: truth[flag] for flag in truth.keys() & {"units", "axes", "stacked_drops"}
            }
            np.testing.assert_allclose([n.gain for n in load_networks(path, **pinned)], gains, 1e-9)


@pytest.mark.parametrize("layout", random_files.LAYOUTS)
def test_gains_beside_other_quantities_are_never_misread_in_silence(layout, tmp_path):
    outcomes = Counter(random_files.outcome(layout, seed, tmp_path) for seed in range(20))
    assert not outcomes["silently wrong"], outcomes
    assert outcomes["asks"] + outcomes["wrong, with a warning"] < 10, outcomes


def test_clean_matrices_never_ask(tmp_path):
    outcomes = {random_files.outcome("clean", seed, tmp_path) for seed in range(60)}
    assert outcomes <= {"true", "true, with a warning"}

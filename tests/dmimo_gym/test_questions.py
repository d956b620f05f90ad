"""Files that once were misread give the truth, or a question whose commands are then run."""

import pickle
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from support import drops

from dmimo_gym import InputError, load_networks

NETWORKS = drops(2, num_aps=14, num_ues=5, area_side_m=300)
GAINS = np.stack([network.gain for network in NETWORKS])
GAIN, DB = GAINS[0], 10 * np.log10(GAINS[0])
APS_M, UES_M = NETWORKS[0].ap_positions_m, NETWORKS[0].ue_positions_m
DISTANCE_M = np.linalg.norm(APS_M[:, None] - UES_M, axis=2)
APS, UES = [f"AP{n}" for n in range(1, 15)], [f"UE {n}" for n in range(1, 6)]
TABLE = pd.DataFrame(DB, APS, UES)
LINKS = TABLE.stack().rename("gain_db").rename_axis(["ap", "ue"])
ROUTE = GAIN[None, :, 0]  # one AP, heard at 14 points
PHASES = np.exp(2j * np.pi * np.random.default_rng(0).random((14, 5, 2, 3)))
PATHS = np.sqrt(GAIN[..., None, None] * [0.6, 0.3, 0.1]) * PHASES  # (M, T, antennas, paths)
MAP = np.outer(GAIN[:3, 0], GAIN[:12, 1] * 1e11)
X, Y = np.meshgrid(np.arange(3) * 5.0, np.arange(4) * 5.0)
ABSENT = np.arange(70).reshape(14, 5) % 3 == 0

pytestmark = pytest.mark.usefixtures("dmimo")


def cells(values):
    items = np.empty(values.shape[:2], object)
    for index in np.ndindex(items.shape):
        items[index] = values[index]
    return items


def timed_links(path, names, times=(0, 0.5)):
    index = pd.MultiIndex.from_product([times, range(1, 15), range(1, 6)], names=names)
    pd.DataFrame({"pathLoss(dB)": -10 * np.log10(GAINS.ravel())}, index).to_csv(path, sep="\t")


def p2m(path, header):
    rows = np.column_stack([np.arange(1, 15), APS_M, DISTANCE_M[:, 0], -DB[:, 0]])
    np.savetxt(path, rows, "%.12g", header=f"Receiver Set: yard\n{header}")


def families(path):
    columns = {
        f"van-{310 + ap}_{kind}": values
        for ap in range(14)
        for kind, values in (("pl", -DB[ap]), ("x", UES_M[:, 0]), ("odometer", UES_M[:, 1]))
    }
    pd.DataFrame(columns, pd.RangeIndex(5, name="ue")).to_csv(path)


def cir(path):
    coefficients = PATHS.transpose(1, 0, 2, 3)[:, None, ..., None]
    np.savez(path, a=coefficients, lag=DISTANCE_M.T[..., None] / 3e8 + [0, 1e-7, 3e-7])


def points(path):
    columns = {"tx": np.repeat(range(3), 12), "x": [*X.flat] * 3, "y": [*Y.flat] * 3}
    pd.DataFrame(columns | {"path_gain": MAP.ravel()}).to_csv(path, index=False)


def titled(title, values):
    return lambda path: np.savetxt(path, values, delimiter=",", header=title)


def folded(shape):
    return lambda path: savemat(path, {"beta": GAINS.reshape(shape), "M": 14, "K": 5})


def renamed(rows, columns):
    labels = ([f"{name}{n}" for n in range(size)] for name, size in ((rows, 5), (columns, 14)))
    return pd.DataFrame(DB.T, *labels).to_csv


WITH_OUTLIER = np.where(np.arange(70).reshape(14, 5) == 7, 41, GAIN * 1e4)
SPACED = LINKS.rename(dict(zip(APS, ["Old town hall", "Site 1 2", *"ABCDEFGHIJKL"], strict=True)))
READ = {  # a file, how it is written, its gains, and flags
    "points.csv": (renamed("Point ", "TX"), GAIN, ""),
    "map.npz": (lambda p: np.savez(p, gain=MAP.reshape(3, 4, 3), c=np.dstack([X, Y])), MAP, ""),
    "mesh.mat": (lambda p: savemat(p, {"gain": MAP.T.reshape(4, 3, 3), "X": X, "Y": Y}), MAP, ""),
    "map.npy": (lambda p: np.save(p, MAP.reshape(3, 4, 3)), MAP, "--axes ap,ue,ue"),
    "map.csv": (points, MAP, ""),
    "said.csv": (points, MAP, "--columns ap=1,ue=x,ue=y,gain=4"),
    "cells.mat": (lambda p: savemat(p, {"beta": cells(GAIN)}), GAIN, ""),
    "antennas.mat": (lambda p: savemat(p, {"Beta": GAIN, "N_AP": 5}), GAIN, ""),
    "per_ap.mat": (lambda p: savemat(p, {"beta": GAIN, "num_bs_ant": 5}), GAIN, ""),
    "count.mat": (lambda p: savemat(p, {"Beta": GAIN.T, "N_AP": 14}), GAIN, ""),
    "angled.p2m": (lambda p: p2m(p, "<X(m)> <Y(m)> <Distance> <Path Loss (dB)>"), ROUTE, ""),
    "spaced.p2m": (lambda p: p2m(p, "Rx#   X(m)   Y(m)   Range (m) Path Loss (dB)"), ROUTE, ""),
    "vans.csv": (families, GAIN, ""),
    "pattern.csv": (families, GAIN, "--columns ue=ue,gain=*_pl"),
    "outlier.npz": (lambda p: np.savez(p, path_gain=WITH_OUTLIER), WITH_OUTLIER, ""),
    "imsi.txt": (lambda p: timed_links(p, ["Time(sec)", "CellId", "IMSI"]), GAINS, ""),
    "phone.txt": (lambda p: timed_links(p, ["time", "eNB", "phone"]), GAINS, ""),
    "abc.txt": (lambda p: timed_links(p, list("abc")), GAINS, "--columns drop=a,ap=b,ue=3,gain=4"),
    "ids.tsv": (lambda p: SPACED.to_csv(p, sep="\t"), GAIN, ""),
    "nan.csv": (lambda p: LINKS.mask(ABSENT.ravel()).to_csv(p), GAIN * ~ABSENT, "--no-link nan"),
    "100.csv": (TABLE.mask(~ABSENT, 100).to_csv, GAIN * ABSENT, "--no-link 100"),
    "series.csv": (lambda p: pd.Series(DB[:, 0]).to_csv(p, index=False), ROUTE, "--rows ues"),
    "order.csv": (titled("UEs x APs", DB.T), GAIN, ""),
    "sent.csv": (titled("Received power in dBm at 20 dBm. 14 APs", DB.T + 20), GAIN, ""),
    "vector.npy": (lambda p: np.save(p, GAIN[:, 0]), ROUTE, "--axes ue"),
    "vectors.npz": (
        lambda p: np.savez(p, i=np.repeat(range(14), 5), j=np.tile(range(5), 14), v=DB.ravel()),
        GAIN,
        "--columns ap=i,ue=j,gain=v",
    ),
    "paths.csv": (
        lambda p: pd.DataFrame(
            {"a": PATHS.real.ravel(), "b": PATHS.imag.ravel()},
            pd.MultiIndex.from_product(map(range, PATHS.shape), names=list("ijkl")),
        ).to_csv(p),
        GAIN,
        "--columns ap=1,ue=2,antenna=3,path=4,re=a,im=b",
    ),
}
PARTS = np.stack([PATHS.real, PATHS.imag], -1)[:, :, :, 0] / np.sqrt(0.6)
OFFSETS_M = np.mgrid[:300:25, :300:30][:, None] - APS_M[:3].T[..., None, None]
SMOOTH = 1e-4 * (np.hypot(*OFFSETS_M) + 9) ** -3.5
ASKED = {  # a file, how it is written, its gains, and words of the cause
    "folded.mat": (folded((2, 70)), GAINS, "is folded"),
    "stacked.mat": (folded((28, 5)), GAINS, "is folded"),
    "three_ids.txt": (lambda p: timed_links(p, list("abc"), (1, 2)), GAINS, "which axis"),
    "cir.npz": (cir, GAIN, "a (5, 1, 14, 2, 3, 1)"),
    "my route's $RSRP.csv": ((TABLE + 20).to_csv, GAIN, "the file's name"),
    "site.PL.mat": (
        lambda p: savemat(p, {"PL": np.column_stack([np.linspace(30, 190, 14), -DB[:, 0]])}),
        ROUTE,
        "unlike quantities",
    ),
    "features.npy": (lambda p: np.save(p, np.dstack([DISTANCE_M, DB])), GAIN, "unlike quantities"),
    "map.npy": (lambda p: np.save(p, SMOOTH), SMOOTH.reshape(3, -1), "a map's"),
    "by_tx.csv": (renamed("MP", "TX"), GAIN, "transmitters"),
    "cells.mat": (lambda p: savemat(p, {"H": cells(PATHS[..., 0] / 0.6**0.5)}), GAIN, "--axes"),
    "real_cells.mat": (lambda p: savemat(p, {"g": cells(np.dstack([GAIN] * 3))}), GAIN, "--axes"),
    "re_im.npy": (lambda p: np.save(p, PARTS), GAIN, "complex channels"),
    "100.csv": (TABLE.mask(ABSENT, 100).to_csv, GAIN * ~ABSENT, "the value 100"),
    "mixed.csv": (
        LINKS.to_frame().assign(b=-LINKS).set_axis(["a", "b"], axis=1).to_csv,
        GAIN,
        "any of",
    ),
    "two.csv": (TABLE.T.mask(ABSENT.T).add_suffix(" RSSI").add(20).to_csv, GAIN * ~ABSENT, "empty"),
}


def assert_solves(dmimo, words, gains):
    """The SEs at full power, as the command prints them, are those of the true gains."""
    np.save("truth.npy", gains)
    rest = ("--policy", "full-power", "--no-advice", "--json")
    axes = "drop,ap,ue" if gains.ndim == 3 else "ap,ue"
    truth = dmimo("solve truth.npy --units linear --axes", axes, *rest).json["drops"]
    solved = dmimo("", *words, *rest).json["drops"]
    np.testing.assert_allclose([d["se"] for d in solved], [d["se"] for d in truth], 1e-5)


@pytest.mark.parametrize("name", READ)
def test_a_file_gives_its_true_gains_and_inspect_pins_them(dmimo, name):
    write, gains, flags = READ[name]
    write(Path(name))
    for words in (flags.split(), dmimo("inspect --json", name, *flags.split()).json["flags"]):
        words = words[: words.index("--set")] if "--set" in words else words
        keywords = {
            k[2:].replace("-", "_"): v for k, v in zip(words[::2], words[1::2], strict=True)
        }
        keywords |= {k: float(v) for k, v in keywords.items() if k == "transmit_power_mw"}
        read = [network.gain for network in load_networks(name, **keywords)]
        np.testing.assert_allclose(read, gains.reshape(-1, *gains.shape[-2:]), 1e-9)


@pytest.mark.parametrize("name", ASKED)
def test_a_question_names_its_cause_and_its_first_command_gives_the_truth(dmimo, name):
    write, gains, cause = ASKED[name]
    write(Path(name))
    asked = dmimo("solve --seed 0", name)
    asked.assert_refused(cause)
    first, *others = (shlex.split(line) for line in asked.err.splitlines() if line[:2] == "  ")
    assert first[:5] == ["dmimo", "solve", "--seed", "0", name] and len(others) <= 1
    assert_solves(dmimo, first[1:], gains)
    for other in others:
        assert dmimo("", *other[1:], "--policy", "full-power", "--no-advice").status == 0


def test_python_and_inspect_offer_the_commands_too_in_place_of_a_flag_that_failed(dmimo):
    np.save("h.npy", PATHS[..., 0] / 0.6**0.5)
    with pytest.raises(InputError, match="names 2 axes") as raised:
        load_networks("h.npy", axes=["ap", "ue"], min_se=0.2)
    command = str(pickle.loads(pickle.dumps(raised.value))).splitlines()[2]
    assert command == '  dmimo solve h.npy --set min_se=0.2 --axes "ap,ue,antenna"'
    assert_solves(dmimo, shlex.split(command)[1:], GAIN)
    assert_solves(dmimo, dmimo("inspect h.npy --json").json["commands"][0][1:], GAIN)


def test_columns_are_a_dict_too_and_a_comparison_keeps_them(dmimo):
    timed_links("g.txt", list("abc"))
    networks = load_networks("g.txt", columns={"drop": 1, "ap": "b", "ue": ["c"], "gain": 4})
    np.testing.assert_allclose([network.gain for network in networks], GAINS)
    compared = dmimo(
        "compare dcc --reference dcc --networks g.txt --json --columns drop=a,ap=b,ue=c"
    )
    assert '--columns "drop=a,ap=b,ue=c"' in compared.json["command"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--columns ap=bs", "unknown column 'bs'"),
        ("--columns ap=9", "unknown column '9'"),
        ("--columns bs=1", "unknown kind of column"),
        ("--columns ap", "names or numbers"),
        ("--columns ap=1,ue=1", "twice"),
        ("--axes bs,ue", "ap and ue among them"),
        ("--axes ap,ue*re_im", "cannot split"),
        ("--axes ue,6", "has 1 to 5"),
    ],
)
def test_a_wrong_flag_is_named(dmimo, flags, cause):
    LINKS.to_csv("g.csv")
    dmimo(f"solve g.csv {flags}").assert_refused(cause)


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("g.csv", lambda p: p.write_text("AP,UE 1,UE 2,UE 3\n"), "no table of numbers"),
        ("g.csv", lambda p: p.write_text("AP,1,2,3\n"), "no table of numbers"),
        ("h.npy", lambda p: np.save(p, np.zeros((4, 6), complex)), "every channel is zero"),
        ("distances.npy", lambda p: np.save(p, DISTANCE_M / 9 + 80), "distances, by"),
        ("a.npy", lambda p: np.save(p, DISTANCE_M + 20), "distances"),
        ("a.npz", lambda p: np.savez(p, tau=DISTANCE_M / 3e8), "delays"),
    ],
)
def test_a_file_without_gains_says_what_it_has(dmimo, name, write, cause):
    write(Path(name))
    dmimo("solve --axes ap,ue", name).assert_refused(cause)


@pytest.mark.parametrize(
    ("arrays", "warning"),
    [
        ({"beta": np.maximum(GAIN, np.quantile(GAIN, 0.6))}, "60% of links are at a floor"),
        (
            {"path_gain": WITH_OUTLIER},
            "outliers as they are, far stronger than all other links: 41",
        ),
        ({"t": DISTANCE_M / 3e8}, "as large as delays"),
        ({"A": GAIN, "B": DB + 100}, "only values speak for A"),
        ({"gain": -np.sort(-GAIN)}, "ranked"),
        ({"gain": GAIN, "rx_pos": APS_M}, "--rows ues"),
        ({"gain": GAIN[:, :1]}, "--rows ues"),
    ],
)
def test_what_only_convention_carries_is_warned_of(dmimo, arrays, warning):
    np.savez("g.npz", **arrays)
    assert warning in " ".join(dmimo("inspect g.npz --json").json["warnings"])


def test_inspect_gives_each_variable_a_use(dmimo):
    savemat(
        "g.mat", {"beta": GAIN, "K": 5, "dist": DISTANCE_M, "B": GAIN, "pilots": [1, 2, 1, 2, 3]}
    )
    uses = {one["name"]: one["use"] for one in dmimo("inspect g.mat --json").json["variables"]}
    assert uses == {
        "beta": "the gains",
        "K": "evidence for axes",
        "dist": "left out: not gains",
        "B": "left out: beta has the better claim",
        "pilots": "the pilots",
    }

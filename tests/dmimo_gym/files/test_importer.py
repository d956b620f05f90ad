"""The forms in which people keep gains, and the evidence that settles how to read them."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array
from support import drops

import dmimo_gym
from dmimo_gym import InputError, Scenario, load_networks, save_networks

GAINS = np.stack([network.gain for network in drops(6, num_aps=7, num_ues=4, area_side_m=300)])
DB, NOISE_MW = 10 * np.log10(GAINS), Scenario().noise_power_mw
APS, UES = [f"AP{n}" for n in range(1, 8)], [f"UE{n}" for n in range(1, 5)]
TABLE = pd.DataFrame(DB[0], APS, UES)
INDEX = pd.MultiIndex.from_product([range(6), range(7), range(4)], names=["drop", "ap", "ue"])
LINKS = pd.DataFrame({"gain_db": DB.ravel()}, INDEX)
FIRST = LINKS.loc[0].reset_index()
PILOTS = np.array([2, 0, 2, 1])

pytestmark = pytest.mark.usefixtures("dmimo")


def assert_reads(name, expected, rtol=1e-9, **flags):
    networks = load_networks(name, **flags)
    np.testing.assert_allclose([network.gain for network in networks], expected, rtol=rtol)
    return networks


def sheets(name):
    with pd.ExcelWriter(name) as book:
        for drop in reversed(range(6)):
            pd.DataFrame(DB[drop], APS, UES).to_excel(book, sheet_name=f"drop{drop + 7}")


def hdf5(name):
    with h5py.File(name, "w") as file:
        file["site/beta"], file["site/ue_pos"] = GAINS, np.ones((6, 4, 2))


def v73(name, sparse):
    with h5py.File(name, "w", userblock_size=512) as file:
        if sparse:
            matrix, group = csc_array(GAINS[0]), file.create_group("beta")
            group.attrs.update(MATLAB_class=b"double", MATLAB_sparse=np.uint64(7))
            group.update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)
        else:
            items = [
                [file.create_dataset(f"#refs#/{n}", data=g.T).ref] for n, g in enumerate(GAINS)
            ]
            file["setups/beta"] = np.array(items, h5py.ref_dtype)


ONE_DROP = {
    "gnbs.csv": lambda p: pd.DataFrame(DB[0].T, columns=[f"gNB{n}" for n in range(7)]).to_csv(p),
    "links.csv": lambda p: FIRST.sample(frac=1, random_state=0).to_csv(p, index=False),
    "links_by_letter.csv": lambda p: FIRST.set_axis(["m", "k", "beta"], axis=1).to_csv(p),
    "links.json": lambda p: FIRST.to_json(p, orient="records", double_precision=15),
    "pivot.csv": lambda p: FIRST.pivot(index="ue", columns="ap", values="gain_db").to_csv(p),
    "cell_ids.csv": lambda p: TABLE.set_axis(pd.Index(range(101, 171, 10), name="cell_id")).to_csv(
        p
    ),
    "mean.csv": lambda p: TABLE.assign(Mean=TABLE.mean(axis=1)).to_csv(p),
    "xy.csv": lambda p: (-TABLE).assign(x_m=np.linspace(70, 130, 7), y_m=95.5).to_csv(p),
    "notes.csv": lambda p: TABLE.assign(Remarks=["roof", *[""] * 5, "moved"]).to_csv(p),
    "table.parquet": TABLE.T.to_parquet,
    "indented.json": lambda p: p.write_text(json.dumps({"beta": GAINS[0].tolist()}, indent=2)),
    "counts.mat": lambda p: savemat(p, {"beta": GAINS[0].T, "M": 7, "K": 4}),
    "sparse.mat": lambda p: v73(p, sparse=True),
}
MANY_DROPS = {
    "links.csv": LINKS.to_csv,
    "links.parquet": LINKS.to_parquet,
    "two_indexes.csv": LINKS["gain_db"].unstack().add_prefix("UE").to_csv,
    "a_row_each.csv": pd.DataFrame(
        DB.reshape(6, -1), columns=[f"{ap}_{ue}" for ap in APS for ue in UES]
    ).to_csv,
    "sheets.xlsx": sheets,
    "plain.h5": hdf5,
    "structs.mat": lambda p: v73(p, sparse=False),
    "samples_first.mat": lambda p: savemat(p, {"betas": GAINS, "rate": np.linspace(1, 2, 6)}),
    "positions.npz": lambda p: np.savez(
        p, beta=GAINS, ap_pos=np.linspace(0, 300, 126).reshape(6, 7, 3)
    ),
}


@pytest.mark.parametrize(
    ("name", "write", "count"),
    [(*form, 1) for form in ONE_DROP.items()] + [(*form, 6) for form in MANY_DROPS.items()],
)
def test_a_file_that_says_what_it_holds_needs_no_flag(tmp_path, name, write, count):
    write(tmp_path / name)
    assert_reads(name, GAINS[:count])


def test_conflicting_evidence_names_the_flag_that_settles_it():
    savemat("g.mat", {"beta": GAINS[0], "num_ues": 7, "pilot_index": PILOTS})
    with pytest.raises(InputError, match=r"num_ues = 7.*pilot_index.*--rows"):
        load_networks("g.mat")
    assert_reads("g.mat", GAINS[:1], rows="aps")


def test_a_transmit_power_is_asked_for_or_its_lack_is_warned_of(caplog):
    (TABLE + 20).add_suffix(" RSRP (dBm)").to_csv("rsrp.csv")
    with pytest.raises(InputError, match="--transmit-power-mw"):
        load_networks("rsrp.csv")
    assert_reads("rsrp.csv", GAINS[:1], transmit_power_mw=100)
    np.save("snr.npy", 100 * GAINS[0] / NOISE_MW)
    assert_reads("snr.npy", 100 * GAINS[:1])
    assert "1 mW" in caplog.text and "--transmit-power-mw" in caplog.text
    assert_reads("snr.npy", GAINS[:1], transmit_power_mw=100)


@pytest.mark.parametrize(
    ("marker", "flag"), [(np.nan, "nan"), (999, "999"), (-200, "-200"), (0, "")]
)
def test_a_marker_for_no_link_is_read_as_that_or_its_flag_is_named(caplog, marker, flag):
    absent = np.eye(7, 4, dtype=bool)
    TABLE.mask(absent, marker).to_csv("g.csv")
    try:
        load_networks("g.csv")
        said = caplog.text
    except InputError as error:
        said = str(error)
    assert f"--no-link {flag}" in said if flag else "no link=0" in said
    assert_reads("g.csv", GAINS[:1] * ~absent, no_link=flag or None)


def test_the_factor_of_a_printed_matrix_is_applied(tmp_path):
    rows = ("  ".join(f"{value:.12f}" for value in row) for row in GAINS[0] * 1e7)
    (tmp_path / "g.txt").write_text("beta =\n\n   1.0e-07 *\n\n" + "\n".join(rows))
    assert_reads("g.txt", GAINS[:1], rtol=1e-4)


@pytest.mark.parametrize(
    ("variables", "length", "pilots"),
    [
        ({"tau_p": 16}, 16, None),
        ({"tau_p": 3, "pilot_power": np.full(4, 100)}, 3, None),
        ({"Phi": np.fft.fft(np.eye(8))[:, PILOTS], "Eta_pilot": np.ones(4)}, 8, PILOTS),
        ({"pilot_matrix": np.eye(3)[PILOTS], "tau_p": 3}, 3, PILOTS),
    ],
)
def test_pilots_follow_the_evidence(variables, length, pilots):
    savemat("g.mat", {"Beta": GAINS[0], **variables})
    (network,) = assert_reads("g.mat", GAINS[:1])
    assert network.scenario.pilot_length == length
    if pilots is not None:
        sharing = network.pilots[:, None] == network.pilots
        np.testing.assert_array_equal(sharing, pilots[:, None] == pilots)


def test_pilots_follow_the_drop_axis_and_the_seed(dmimo):
    pilots = np.array([np.roll(PILOTS, 1), PILOTS, [0, 0, 1, 1], [1, 0, 0, 0]])
    savemat("g.mat", {"beta": GAINS[:4], "pilots": pilots + 1})
    assert [n.pilots.tolist() for n in load_networks("g.mat", drop_axis=0)] == pilots.tolist()
    np.save("g.npy", GAINS)
    ours = dmimo_gym.compare("dcc", reference="dcc", networks="g.npy", seed=3)
    again = dmimo(ours.command.removeprefix("dmimo "), "--json").json
    assert again["results"]["dcc"]["reward"] == ours.summary()["dcc"]["reward"]


def test_a_channels_gain_is_its_mean_squared_magnitude():
    rng = np.random.default_rng(0)
    fading = rng.normal(size=(6, 7, 2, 4, 5, 2)) @ [1, 1j]
    channel = np.sqrt(GAINS)[:, :, None, :, None] * fading
    savemat("h.mat", {"H": channel, "UE_pos": rng.uniform(0, 300, (4, 3))})
    with pytest.raises(InputError, match=r"complex channels.*--axes"):
        load_networks("h.mat")
    assert_reads("h.mat", GAINS * (abs(fading) ** 2).mean(axis=(2, 4)), axes="drop,ap,antenna,ue,f")
    np.savetxt("h.csv", channel[0, :, 0, :, 0], delimiter=",")
    assert_reads("h.csv", abs(channel[:1, :, 0, :, 0]) ** 2, axes="ap,ue")


@pytest.mark.parametrize(
    ("table", "seems"),
    [
        (pd.DataFrame(np.linspace(60, 140, 16).reshape(8, 2), columns=["x", "y"]), "positions"),
        (pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2))), "real and imaginary"),
        (pd.DataFrame({"epoch": [1, 2, 3], "sum_rate": [71.5, 90.2, 96.1], "ee": 80.0}), "results"),
    ],
)
def test_what_is_not_gains_is_refused_and_still_inspected(dmimo, table, seems):
    table.to_csv("t.csv", index=False, header=table.columns[0] != 0)
    dmimo("solve t.csv").assert_refused(seems, "dmimo inspect")
    inspected = dmimo("inspect t.csv")
    assert inspected.status == 0 and seems in inspected.out


def test_objects_are_skipped_and_real_causes_are_named(tmp_path, caplog):
    from scipy.io.matlab import MatlabObject

    handle = MatlabObject(np.array([[(1.0,)]], [("id", object)]), "plot")
    savemat("w.mat", {"figure": handle, "Beta": GAINS[0]})
    assert_reads("w.mat", GAINS[:1])
    savemat("c.mat", {"beta": np.array([GAINS[0], GAINS[1, :5]], object)})
    with pytest.raises(InputError, match=r"unequal shapes, \(7, 4\) and \(5, 4\)"):
        load_networks("c.mat")
    TABLE.to_pickle("t.pkl")
    with pytest.raises(InputError, match="pickle"):
        load_networks("t.pkl")
    TABLE.rename(index={"AP1": "Крыша"}).to_csv("t.csv", encoding="cp1251")
    assert_reads("t.csv", GAINS[:1])
    assert "encoding was guessed" in caplog.text


def test_saved_networks_always_load_and_import_code_only_on_trust(tmp_path, caplog):
    (tmp_path / "own_rule.py").write_text("open('imported', 'w').close()\ngoal = max\n")
    (drawn,) = drops(1, "small", pilot_assignment=lambda gain, scenario, rng: np.arange(8) % 4)
    save_networks("n.npz", [drawn.replace(scenario=drawn.scenario.replace(goal="own_rule:goal"))])
    (network,) = assert_reads("n.npz", [drawn.gain])
    assert network.pilots.tolist() == drawn.pilots.tolist() and "--trust-code" in caplog.text
    assert not (tmp_path / "imported").exists()
    assert load_networks("n.npz", trust_code=True)[0].scenario.goal == "own_rule:goal"


def test_inspect_gives_reasons_snrs_a_picture_and_flags_that_pin_the_reading(dmimo, tmp_path):
    savemat("g.mat", {"betas": GAINS.mT, "M": 7, "K": 4, "tau_p": 3})
    shown = dmimo("inspect g.mat --out map.png")
    assert "6 drops of 7 APs and 4 UEs" in shown.out and "M = 7 counts the APs" in shown.out
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    dmimo("inspect g.mat --out map.png").assert_refused("--overwrite")
    document = dmimo("inspect g.mat --json").json
    assert document["snr_db"]["all_links"]["max"] == pytest.approx(DB.max() + 111.96, abs=0.01)
    savemat("bare.mat", {"betas": GAINS.mT})
    assert dmimo("inspect bare.mat --json", *document["flags"]).json["snr_db"] == document["snr_db"]


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_inspect_draws_only_the_picture_that_was_asked_for(dmimo, tmp_path, suffix, start):
    savemat("g.mat", {"betas": GAINS})
    dmimo(f"inspect g.mat --out map.{suffix}")
    (picture,) = tmp_path.glob("map.*")
    assert picture.read_bytes().startswith(start)


def test_the_new_formats_keep_the_size_limit(tmp_path, monkeypatch):
    for name in ("links.parquet", "plain.h5"):
        MANY_DROPS[name](tmp_path / name)
    (tmp_path / "g.json").write_text(json.dumps(GAINS.tolist()))
    monkeypatch.setattr("dmimo_gym.files.importer.formats.contents.MAX_VALUES", 100)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="past the limit"):
            load_networks(path)


def test_no_drop_is_lost_and_no_json_is_taken_for_a_table(tmp_path):
    with pd.ExcelWriter("g.xlsx") as book:
        for name, table in (("drop1", TABLE[:0]), ("drop2", TABLE), ("drop3", TABLE)):
            table.to_excel(book, sheet_name=name)
    with pytest.raises(InputError, match="'drop1' holds no gains"):
        load_networks("g.xlsx")
    (tmp_path / "g.txt").write_text("// gains\n" + json.dumps({"b": GAINS[0].tolist()}, indent=1))
    with pytest.raises(InputError, match="not valid JSON"):
        load_networks("g.txt")


def test_a_list_of_links_with_decimal_commas_or_a_bad_first_value():
    FIRST.assign(ap="AP" + FIRST.ap.astype(str), ue="UE" + FIRST.ue.astype(str)).to_csv(
        "g.csv", sep=";", decimal=",", index=False
    )
    assert_reads("g.csv", GAINS[:1])
    for first in ("", "NaN", "about 90"):
        FIRST.assign(gain_db=[first, *FIRST.gain_db[1:]]).to_csv("g.csv", index=False)
        with pytest.raises(InputError, match="row 2, column 3"):
            load_networks("g.csv")
    TABLE.map(lambda value: f"({-value:.1f})").reset_index(drop=True).to_csv("g.csv")
    with pytest.raises(InputError, match="not a number"):
        load_networks("g.csv")

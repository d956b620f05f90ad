import struct
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat
from support import drops

from dmimo_gym import InputError, Scenario, load_networks, save_networks

GAINS = np.stack([network.gain for network in drops(3, num_aps=5, num_ues=4)])
GAIN_DB = 10 * np.log10(GAINS[0])
NOISE_MW = Scenario().noise_power_mw
PILOTS = np.array([[0, 1, 6, 1], [2, 2, 0, 1], [1, 0, 0, 3]])
UES, APS = [f"UE {n}" for n in range(1, 5)], [f"AP{n}" for n in range(1, 6)]


def cells(matrix=GAIN_DB, header=None, labels=None):
    rows = [list(map(str, row)) for row in matrix.tolist()]
    if labels:
        rows = [[str(label), *row] for label, row in zip(labels, rows, strict=True)]
    return [list(map(str, header)), *rows] if header else rows


def text(rows, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def load_text(tmp_path, content, encoding="utf-8", **options):
    (tmp_path / "gains.csv").write_bytes(content.encode(encoding))
    return load_networks(tmp_path / "gains.csv", **options)


def assert_gains(networks, expected):
    np.testing.assert_allclose([network.gain for network in networks], expected, rtol=1e-12)


LABELLED = cells(header=["", *UES], labels=APS)
TEXTS = {
    "clean": text(cells()),
    "tabs": text(cells(), "\t"),
    "spaces": "  " + text(cells(), "   "),
    "comma and space": text(cells(), ", "),
    "windows": text(cells()).replace("\n", "\r\n"),
    "old mac": text(cells()).replace("\n", "\r"),
    "decimal commas": text(cells(), ";").replace(".", ","),
    "decimal commas and tabs": text(cells(), "\t").replace(".", ","),
    "decimal commas and spaces": text(cells(), " ").replace(".", ","),
    "quoted decimal commas": text([[f'"{c}"'.replace(".", ",") for c in row] for row in cells()]),
    "excel hint": "sep=;\n" + text(cells(), ";"),
    "title": "Gains, in dB\n\n" + text(cells()),
    "title with a number": "Campaign 3\n" + text(cells(), " "),
    "title padded by a spreadsheet": "Gains,,,,\n,,,,\n" + text(LABELLED),
    "empty rows": "\n" + text(cells()).replace("\n", "\n\n,,,\n"),
    "trailing commas": text(cells()).replace("\n", ",\n"),
    "empty first column": text([["", *row] for row in LABELLED]),
    "comments": "% saved by MATLAB\n# 1 2 3 4\n" + text(cells(), " "),
    "footer": text(cells()) + "\nSource: a drive test\n",
    "minus signs": text(cells()).replace("-", "\N{MINUS SIGN}"),
    "header": text(cells(header=UES)),
    "row labels": text(cells(labels=APS)),
    "both labels": text(LABELLED),
    "no corner": text(cells(header=UES, labels=APS)),
    "pandas": text(cells(header=["", *range(4)], labels=range(5))),
    "pandas without index": text(cells(header=range(4))),
    "numbered": text(cells(header=["AP", 1, 2, 3, 4], labels=range(1, 6))),
    "ap numbers": text(cells(header=["AP id", *UES], labels=[7, 12, 31, 40, 41])),
    "ues in rows": text(cells(GAIN_DB.T, ["", *APS], UES)),
    "ues in rows by the header alone": text(cells(GAIN_DB.T, APS)),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_reads_however_it_was_written(tmp_path, form):
    assert_gains(load_text(tmp_path, TEXTS[form]), GAINS[:1])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    (network,) = load_text(tmp_path, text(cells(header=["Zoë", *UES[1:]])), encoding)
    assert_gains([network], GAINS[:1])
    assert network.ue_labels[0] == "Zoë"


@pytest.mark.parametrize(
    ("units", "values"),
    [
        ("linear", GAINS[0]),
        ("db", GAIN_DB),
        ("path-loss-db", -GAIN_DB),
        ("linear-over-noise", GAINS[0] / NOISE_MW),
        ("db-over-noise", GAIN_DB - 10 * np.log10(NOISE_MW)),
    ],
)
def test_units_are_converted_and_inferred_aloud(tmp_path, caplog, units, values):
    assert_gains(load_text(tmp_path, text(cells(values)), units=units), GAINS[:1])
    assert "inferred" not in caplog.text
    assert_gains(load_text(tmp_path, text(cells(values))), GAINS[:1])
    assert f"inferred units={units}," in caplog.text


def test_ambiguous_units_name_the_candidates(tmp_path):
    with pytest.raises(InputError, match=r"could be db or db-over-noise.*--units"):
        load_text(tmp_path, "-45,-60\n-50,-70\n")


def test_minus_infinity_db_is_no_link(tmp_path):
    assert load_text(tmp_path, "-Inf,-100\n-110,-120\n")[0].gain[0].tolist() == [0, 1e-10]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("-100,,-100", "row 3, column 2 is empty"),
        (",-100,-100", "row 3, column 1 is empty"),
        ("-100,-100,", "row 3, column 3 is empty"),
        ("-100,NaN,-100", "row 3, column 2 is NaN"),
        ("NaN,NaN,NaN", "row 3, column 1 is NaN"),
        ("#N/A,-100,-100", "row 3, column 1 holds '#N/A'"),
        ("-1O0,-100,-100", "row 3, column 1 holds '-1O0'"),
        ("-100,-100", "row 3.*ragged"),
        ("-100,-100,-100,-100", "row 3 is ragged"),
        ("-100,inf,-100", "row 3, column 2"),
    ],
)
def test_a_faulty_cell_is_named_by_its_position(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        load_text(tmp_path, f"Title\n-101,-102,-103\n{row}\n-104,-105,-106\n", units="db")


@pytest.mark.parametrize("row", ["AP6,,,,", "AP6,NaN,NaN,NaN,NaN", "Roof,n/a,n/a,n/a,n/a"])
def test_a_labelled_row_without_numbers_is_no_footer(tmp_path, row):
    with pytest.raises(InputError, match="row 7, column 2"):
        load_text(tmp_path, text(LABELLED) + row)


def test_a_total_that_is_not_one_is_refused(tmp_path):
    with pytest.raises(InputError, match="'Total' labels a summary"):
        load_text(tmp_path, text(LABELLED) + "Total,-500,-500,-500,-500\n")


def test_what_is_not_read_as_values_is_said(tmp_path, caplog):
    load_text(tmp_path, "Title\n" + TEXTS["pandas"])
    assert "took rows 1, 2 as titles or labels; took column 1 as labels" in caplog.text


def test_drops_and_pilots_in_text(tmp_path):
    titled = "".join(f"Drop {n}\n" + text(cells(gain)) for n, gain in enumerate(GAINS))
    assert_gains(load_text(tmp_path, titled), GAINS)
    assert_gains(load_text(tmp_path, titled.replace(",", " ")), GAINS)
    stacked = GAINS.reshape(15, 4)
    assert_gains(load_text(tmp_path, text(cells(stacked, labels=APS * 3))), GAINS)
    assert_gains(load_text(tmp_path, text(cells(stacked)), stacked_drops=3), GAINS)
    (network,) = load_text(tmp_path, text(LABELLED) + "pilot,1,2,2,3\n")
    assert_gains([network], GAINS[:1])
    assert network.pilots.tolist() == [0, 1, 1, 2]
    assert_gains(load_text(tmp_path, text(cells(GAIN_DB.T)), rows="ues"), GAINS[:1])


WORKSPACE = {
    "Beta": np.moveaxis(GAINS, 0, -1),
    "pilotIndex": PILOTS.T + 1.0,
    "D": np.ones((5, 4, 3)),
    "K": np.array([[4.0]]),
}


def write_octave(path):
    blocks = [
        "# Created by Octave 7.3.0\n# name: s\n# type: string\n# elements: 1\n# length: 1\nx\n"
    ]
    for name, values in WORKSPACE.items():
        if values.ndim == 3:
            body = "# ndims: 3\n 5 4 3\n" + text(cells(values.reshape(-1, 1, order="F")))
        else:
            body = "# rows: {}\n# columns: {}\n".format(*values.shape) + text(cells(values), " ")
        blocks.append(f"# name: {name}\n# type: matrix\n{body}")
    path.write_text("\n\n".join(blocks))


def write_v73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in WORKSPACE.items():
            file.create_dataset(name, data=values.T).attrs["MATLAB_class"] = np.bytes_("double")


def write_cells(path):
    gains = np.empty(3, object)
    gains[:] = list(GAINS)
    savemat(path, {"setup": {"gains": gains, "pilots": PILOTS.T}})


WRITERS = {
    "v5.mat": lambda path: savemat(path, WORKSPACE),
    "v7.mat": lambda path: savemat(path, WORKSPACE, do_compression=True),
    "v73.mat": write_v73,
    "octave.mat": write_octave,
    "cells.mat": write_cells,
    "arrays.npz": lambda path: np.savez_compressed(path, gain=GAINS, pilots=PILOTS),
}


@pytest.mark.parametrize("name", WRITERS)
def test_many_drops_with_their_pilots(tmp_path, name):
    WRITERS[name](tmp_path / name)
    networks = load_networks(tmp_path / name)
    assert_gains(networks, GAINS)
    assert [network.pilots.tolist() for network in networks] == PILOTS.tolist()
    assert networks[0].scenario == Scenario(num_aps=5, num_ues=4, pilot_length=7)
    assert load_networks(tmp_path / name, pilots="assign")[0].scenario.pilot_length == 5
    with pytest.raises(InputError, match="uses 7 pilots"):
        load_networks(tmp_path / name, pilot_length=3)

    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 3])
    with pytest.raises(InputError, match=name):
        load_networks(tmp_path / name)


def test_a_sparse_octave_matrix_inside_a_struct(tmp_path):
    content = (
        "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n"
        "# name: g\n# type: sparse matrix\n# nnz: 2\n# rows: 2\n# columns: 2\n"
        "2 1 1e-10\n2 2 3e-10\n"
    )
    assert_gains(load_text(tmp_path, content, variable="s.g"), [[[0, 0], [1e-10, 3e-10]]])


def test_several_plausible_variables_are_named(tmp_path):
    savemat(tmp_path / "w.mat", {"Beta": GAINS[0], "Gain": GAINS[0] / 2})
    with pytest.raises(InputError, match=r"Beta.*Gain.*--variable"):
        load_networks(tmp_path / "w.mat")
    with pytest.raises(InputError, match="did you mean 'Beta'"):
        load_networks(tmp_path / "w.mat", variable="beta")
    assert_gains(load_networks(tmp_path / "w.mat", variable="Beta"), GAINS[:1])


def test_a_workbook_with_a_title_labels_and_notes(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes only"])
    sheet = workbook.create_sheet("Gains")
    for row in (["Measured gains"], [], [None, *UES]):
        sheet.append(row)
    for label, row in zip(APS, GAIN_DB.tolist(), strict=True):
        sheet.append([label, *row])
    workbook.save(tmp_path / "g.xlsx")
    assert_gains(load_networks(tmp_path / "g.xlsx"), GAINS[:1])
    sheet["C5"] = None
    workbook.save(tmp_path / "g.xlsx")
    with pytest.raises(InputError, match=r"'Gains'.*row 5, column 3 is empty.*--no-link"):
        load_networks(tmp_path / "g.xlsx")


def test_numpy_files_are_never_unpickled(tmp_path):
    np.save(tmp_path / "g.npy", np.moveaxis(GAINS, 0, 1))
    assert_gains(load_networks(tmp_path / "g.npy", drop_axis=1), GAINS)
    np.save(tmp_path / "o.npy", np.array([{}]))
    np.savez(tmp_path / "o.npz", gain=np.array([{}]))
    for name in ("o.npy", "o.npz"):
        with pytest.raises(InputError, match="pickled"):
            load_networks(tmp_path / name)


def test_saved_networks_come_back_whole(tmp_path):
    networks = drops(2, "book", num_ues=3, min_se=0.4)
    save_networks(tmp_path / "n.npz", networks)
    for loaded, saved in zip(load_networks(tmp_path / "n.npz"), networks, strict=True):
        assert loaded.scenario == saved.scenario
        np.testing.assert_array_equal(loaded.gain, saved.gain)
        np.testing.assert_array_equal(loaded.pilots, saved.pilots)
    with pytest.raises(InputError, match="exists"):
        save_networks(tmp_path / "n.npz", networks)


def test_files_past_the_limit_are_refused_from_their_headers(tmp_path):
    """None of these holds the data that it announces, so reading it would fail otherwise."""
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(2 * 10**9)
    with zipfile.ZipFile(tmp_path / "big.npz", "w") as archive, archive.open("g.npy", "w") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 100, 40)}
        np.lib.format.write_array_header_1_0(file, header)
    with h5py.File(tmp_path / "big73.mat", "w", userblock_size=512) as file:
        file.create_dataset("g", (10**6, 40, 100), "f8", compression="gzip")
    packed = zlib.compress(struct.pack("<II", 14, 2 * 10**9))
    start = b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed))
    (tmp_path / "big7.mat").write_bytes(start + packed)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="past the limit"):
            load_networks(path)

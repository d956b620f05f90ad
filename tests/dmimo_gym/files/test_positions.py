from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from dmimo_gym import InputError, load_scenario

POSITIONS_M = np.array([[0, 0], [140.5, 189.25], [183.5, 386], [304, 71.75], [269.5, 280]])
COMPLEX_M, PLAIN = POSITIONS_M @ [1, 1j], pd.DataFrame(POSITIONS_M)
NAMED = PLAIN.set_axis(["x", "y"], axis=1)

pytestmark = [pytest.mark.usefixtures("dmimo"), pytest.mark.filterwarnings("error")]

FORMS = {
    "complex.csv": lambda p: pd.Series(COMPLEX_M + 1).to_csv(p, index=False),
    "complex_index.csv": pd.Series(COMPLEX_M).to_csv,
    "complex_bare.csv": lambda p: np.savetxt(p, COMPLEX_M),
    "origin_first.csv": lambda p: PLAIN.to_csv(p, index=False, header=False),
    "header.csv": lambda p: PLAIN.to_csv(p, index=False),
    "index.csv": PLAIN.to_csv,
    "index.parquet": PLAIN.rename(columns=str).rename_axis("site").to_parquet,
    "ids.tsv": lambda p: NAMED.set_axis([f"Mast {n} north" for n in range(5)]).to_csv(p, sep="\t"),
    "km.txt": lambda p: np.savetxt(p, POSITIONS_M / 1e3, header="AP x (km)  AP y (km)"),
    "both.mat": lambda p: savemat(p, {"APpositions": COMPLEX_M, "UEpositions": COMPLEX_M[:3]}),
    "rrh.npz": lambda p: np.savez(p, rrhX=NAMED.x, rrhY=NAMED.y, ueX=NAMED.y, ueY=NAMED.x),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_header_or_an_index_is_never_an_ap_and_no_ap_is_lost(name):
    FORMS[name](Path(name))
    expected = POSITIONS_M + ([1, 0] if name == "complex.csv" else 0)
    np.testing.assert_allclose(load_scenario(fixed_aps=name).fixed_aps, expected)


def test_pandas_header_over_an_ap_at_the_origin():
    pd.Series(COMPLEX_M).to_csv("aps.csv", index=False)
    np.testing.assert_allclose(load_scenario(fixed_aps="aps.csv").fixed_aps, POSITIONS_M)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (PLAIN / 1e5 + [48.1, 11.5], "latitudes"),
        (NAMED.assign(kind=["AP", "AP", "UE", "UE", "UE"]), "both APs and UEs"),
        (NAMED.set_axis(["a", "b"], axis=1), "columns named x and y"),
    ],
)
def test_what_is_not_positions_of_aps_in_metres_is_refused(table, cause):
    table.to_csv("p.csv", index=False)
    with pytest.raises(InputError, match=cause):
        load_scenario(fixed_aps="p.csv")


@pytest.mark.parametrize("name", ["ue_positions.csv", "sites_km.csv"])
def test_a_files_name_that_says_otherwise_is_warned_of(name):
    NAMED.to_csv(name)
    with pytest.warns(UserWarning, match="although it says"):
        load_scenario(fixed_aps=name)

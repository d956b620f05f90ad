import numpy as np
import pytest
from support import downlink_case, drops

from dmimo_gym import Network
from dmimo_solvers import downlink


@pytest.mark.parametrize(
    ("name", "rule", "options", "published"),
    [
        ("6a", downlink.full_power, {}, "equal"),
        ("6a", downlink.fractional, {}, "fractional"),
        ("6a", downlink.strongest, {"num_links": 10}, "fractional"),
        ("6e", downlink.dcc, {"exponent": 0}, "equal"),
        ("6e", downlink.dcc, {}, "fractional"),
    ],
)
def test_a_rule_earns_what_the_books_code_scores(name, rule, options, published):
    network, case = downlink_case(name)
    se = rule(network, **options).outcome.se
    np.testing.assert_allclose(2 * se, case["solutions"][published]["se"], rtol=1e-5)


@pytest.mark.parametrize("rule", ["full_power", "fractional", "strongest", "dcc"])
def test_under_a_cap_an_ap_spends_its_whole_budget_on_its_strongest_ues(rule):
    (drawn,) = drops(1, "small", max_ues_per_ap=1)
    gain = np.array(drawn.gain)
    gain[3] = gain[:, 2] = 0
    shares = getattr(downlink, rule)(Network(gain, drawn.pilots, drawn.scenario)).shares
    serving = shares.any(axis=1)
    assert serving.sum() > 10 and (shares.max(axis=1)[serving] == 1).all()
    if rule != "strongest":
        assert (shares.argmax(axis=1) == gain.argmax(axis=1))[serving].all()

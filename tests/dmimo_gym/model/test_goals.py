import numpy as np
import pytest
from scipy.stats import gmean
from support import drops

from dmimo_gym import InputError, Network, Scenario
from dmimo_gym.model.goals import GOALS

LINKS = np.eye(16, 8, dtype=bool) | np.eye(16, 8, -1, dtype=bool)  # seven APs sleep
POWER = np.linspace(0.2, 1, 8)


def first_ue(se):
    return se[0]


@pytest.mark.parametrize("goal", [*GOALS, first_ue])
def test_each_goal_earns_what_the_manual_says(goal):
    outcome = drops(1, "small", goal=goal)[0].evaluate(LINKS, POWER)
    se = outcome.se
    power_w = (POWER * 0.1 / 0.4 + 0.1).sum() + 9 * (4 * 0.2 + 0.825) + 0.25 * 0.02 * 2 * se.sum()
    utility = {
        "sum-se": se.sum(),
        "proportional-fair": 8 * gmean(se),
        "max-min": 8 * se.min(),
        "energy-efficiency": 20 * se.sum() / power_w,
        first_ue: se[0],
    }[goal]
    costs = 0.002 + 10 * np.maximum(0.2 - se, 0)
    assert (outcome.utility, outcome.power_w) == pytest.approx((utility, power_w))
    assert outcome.reward == pytest.approx(utility - costs.sum())
    assert outcome.ue_reward == pytest.approx((se if goal == "sum-se" else utility / 8) - costs)


@pytest.mark.parametrize("name", ["sum-se", "proportional-fair", "energy-efficiency"])
def test_slopes_are_those_of_the_utility(name):
    goal, se, scenario = GOALS[name], POWER, Scenario()
    slopes, now = goal.slopes(se, 30.0, scenario), goal.utility(se, 30.0, scenario)
    rise = goal.utility(se + 1e-7 * np.eye(8), 30.0, scenario) - now
    assert slopes.per_se == pytest.approx(rise / 1e-7, rel=1e-5)
    assert slopes.per_w == pytest.approx((goal.utility(se, 30.0001, scenario) - now) / 1e-4, 1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("receiver", [{}, {"decoding": "lsfd", "zero_forced_pilots": 3}])
def test_zero_gains_zero_power_and_unused_pilots_give_finite_rewards(goal, receiver):
    (drawn,) = drops(1, "small", goal=goal, **receiver)
    for gain in (drawn.gain, drawn.gain * (np.arange(8) > 0), 0 * drawn.gain):
        network = Network(gain, np.zeros(8), drawn.scenario)
        outcome = network.evaluate([[LINKS], [0 * LINKS]], [POWER, 0 * POWER])
        assert np.isfinite(outcome.reward).all() and np.isfinite(outcome.ue_reward).all()


@pytest.mark.parametrize(
    ("fields", "rule"),
    [
        ({"zero_forced_pilots": 4}, "less than num_antennas"),
        ({"zero_forced_pilots": 6, "num_antennas": 8}, "at most pilot_length"),
        ({"max_ues_per_ap": 1, "num_aps": 39}, "cannot serve every UE"),
        ({"goal": "maxmin"}, "max-min"),
        ({"decoding": "mmse"}, "lsfd"),
    ],
)
def test_a_broken_rule_is_named(fields, rule):
    with pytest.raises(InputError, match=rule):
        Scenario(**fields)


@pytest.mark.parametrize("goal", [lambda se: se, lambda se: np.nan, lambda se: None])
def test_an_own_goal_must_give_one_finite_number(goal):
    with pytest.raises(InputError, match="one finite number"):
        drops(1, "small", goal=goal)[0].evaluate(LINKS, POWER)

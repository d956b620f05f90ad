"""The gains that training learns from, against differences of `Network.evaluate`."""

import numpy as np
import pytest
from support import drops

from dmimo_agents.features.measurement import Measurement, Proposal, Situation
from dmimo_agents.training.advantages import link_advantages, power_advantages, qos_cost
from dmimo_gym import Scenario
from dmimo_gym.envs.task import Task

RECEIVERS = [
    {},
    {"decoding": "lsfd"},
    {"zero_forced_pilots": 2},
    {"decoding": "lsfd", "zero_forced_pilots": 2},
]
GOALS = ["sum-se", "proportional-fair", "max-min", "energy-efficiency"]


def played(**fields):
    """Yield networks with a random decision each, and its measurement over all APs."""
    rng, all_aps = np.random.default_rng(0), np.tile(np.arange(16), (8, 1))
    for network in drops(3, "small", min_se=0.9, link_penalty=0.01, **fields):
        scenario, snr = network.scenario, network.gain.T * network.scenario.data_snr
        links = (rng.random(snr.shape) < 0.3) | (snr == snr.max(axis=1, keepdims=True))
        power, never_linked = rng.uniform(0.05, 0.8, 8), np.zeros_like(links)
        met = network.evaluate(links.T, power).qos_met
        assert met.any() and not met.all()  # so that both sides of the penalty count

        situation = Situation(Task(scenario), snr.copy(), network.pilots.copy(), never_linked)
        decision = Proposal(links, np.log(power))
        yield network, links, power, Measurement(situation, decision, all_aps)


def with_and_without(network, links, power, aps):
    """Return the outcomes, (T, C), with each candidate link on, and with it off."""
    both = np.broadcast_to(links.T, (2, *aps.shape, *links.T.shape)).copy()
    for (ue, link), ap in np.ndenumerate(aps):
        both[:, ue, link, ap, ue] = True, False
    return network.evaluate(both[0], power), network.evaluate(both[1], power)


@pytest.mark.parametrize("receiver", RECEIVERS, ids=str)
def test_a_links_gain_in_sum_se_is_exact(receiver):
    for network, _, power, measured in played(**receiver):
        # As in training, the candidates are those of the decision before, at other powers.
        situation = measured.situation
        before = Measurement(situation, situation.first_decision(), 12)
        on, links = np.random.default_rng(0).random((8, 12)) < 0.6, np.zeros((8, 16), bool)
        np.put_along_axis(links, before.links.aps, on, axis=1)
        after = Measurement(situation, Proposal(links, np.log(power)), 16)
        added, removed = with_and_without(network, links, power, before.links.aps)
        gains = link_advantages(before, after, on, rounding=0)
        np.testing.assert_allclose(gains, added.reward - removed.reward, atol=1e-7)


@pytest.mark.parametrize("goal", GOALS[1:])
@pytest.mark.parametrize("receiver", RECEIVERS, ids=str)
def test_under_other_goals_a_links_gain_is_right_to_first_order(receiver, goal):
    for network, links, power, measured in played(goal=goal, qos_penalty=0, **receiver):
        added, removed = with_and_without(network, links, power, measured.links.aps)
        true, gains = added.reward - removed.reward, link_advantages(measured, measured, links, 0)
        se = network.evaluate(links.T, power).se
        checked = abs(added.se - removed.se).max(axis=-1) < 0.02 * se[:, None]
        if goal == "max-min":  # whose slope is shared among UEs near the minimum
            checked &= ((se > 1.5 * se.min()) | (np.sort(se)[1] > 1.5 * se.min()))[:, None]
        if goal == "energy-efficiency":  # in which every link pays a part of its AP's watts
            shared = links.sum(axis=0) - links > 0
            assert (gains < true)[checked & shared].all()
            checked &= ~shared
        assert checked.any()
        # Waking one AP of 16 changes the watts by 6%, which sets the error of second order.
        tolerance = 0.07 if goal == "energy-efficiency" else 0.02
        np.testing.assert_allclose(gains[checked] + 0.01, true[checked] + 0.01, tolerance, 1e-4)


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("receiver", RECEIVERS, ids=str)
def test_a_powers_gain_is_that_of_a_step_up_over_a_step_down(receiver, goal):
    cases, nudges = list(played(goal=goal, **receiver)), np.exp(0.1 * np.eye(8))
    gains = power_advantages([measured for *_, measured in cases], step=0.1, rounding=0)
    true = [
        network.evaluate(links.T, power * nudges).reward
        - network.evaluate(links.T, power / nudges).reward
        for network, links, power, _ in cases
    ]
    # LSFD's weights stay as they were for the step, which costs a term of higher order.
    np.testing.assert_allclose(gains, true, atol=3e-3 if "decoding" in receiver else 1e-7)


def test_rounding_the_qos_penalty_changes_it_only_near_the_corner():
    costs = qos_cost(Scenario(min_se=0.5, qos_penalty=10), np.array([0.1, 0.5, 0.9]), rounding=0.02)
    assert costs == pytest.approx([4, 0.1 * np.log(2), 0], abs=1e-6)

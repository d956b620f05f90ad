import numpy as np
import pytest
from support import drops

from dmimo_solvers import dcc, fp, fp_association, fp_power, fractional, full_power, strongest


def test_fractional_power_and_strongest_aps():
    (network,) = drops(1)
    power = network.gain.sum(axis=0) ** -0.5
    for rule in (fractional, strongest, dcc):
        np.testing.assert_allclose(rule(network).power, power / power.max())
    tenth = np.sort(network.gain, axis=0)[-10]
    np.testing.assert_array_equal(strongest(network).association, network.gain >= tenth)


def test_dcc_follows_the_books_definition():
    (network,) = drops(1, "book", num_aps=20)
    gain, association = network.gain, dcc(network).association
    for ap, ue in np.ndindex(gain.shape):
        is_master = gain[ap, ue] == gain[:, ue].max()
        leads_pilot = gain[ap, ue] == gain[ap, network.pilots == network.pilots[ue]].max()
        assert association[ap, ue] == (is_master or leads_pilot)


@pytest.mark.parametrize(
    "solve", [full_power, fractional, strongest, dcc, fp, fp_power, fp_association]
)
@pytest.mark.parametrize(
    "task",
    [
        {"decoding": "lsfd", "zero_forced_pilots": 2, "goal": "max-min"},
        {"goal": "energy-efficiency", "max_ues_per_ap": 2},
    ],
    ids=["receiver", "cap"],
)
def test_on_another_task_the_papers_answer_is_trimmed_and_scored_there(solve, task):
    (paper,), (network,) = drops(1, "small"), drops(1, "small", **task)
    answer, solution = solve(paper), solve(network)
    for ap, served in enumerate(answer.association):
        by_gain = sorted(np.flatnonzero(served), key=lambda ue: -paper.gain[ap, ue])
        kept = by_gain[: task.get("max_ues_per_ap")]
        assert np.flatnonzero(solution.association[ap]).tolist() == sorted(kept)
    np.testing.assert_array_equal(solution.power, answer.power)
    assert solution.outcome.reward == network.evaluate(solution.association, answer.power).reward

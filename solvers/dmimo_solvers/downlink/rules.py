"""The field's usual rules: the uplink's links, and each AP's whole budget split among them."""

import numpy as np

from dmimo_gym import Network
from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.errors import check_number
from dmimo_solvers.baselines.rules import all_links, dcc_links, strongest_links
from dmimo_solvers.downlink.solution import DownlinkSolution


def full_power(network: Network) -> DownlinkSolution:
    """Let every AP split its whole budget equally among all UEs: $x_{mt} = 1 / T$.

    Under a cap each AP splits it among its strongest UEs, as in all the rules.

    Args:
        network: The gains, the pilots and the scenario.

    Returns:
        The shares (M, T), and what they earn.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> float(dmimo_solvers.downlink.full_power(network).shares[0, 0])  # of 8 UEs
        0.125
    """
    return _split(network, all_links(network), 0.0)


def fractional(network: Network, *, exponent: float = 0.5) -> DownlinkSolution:
    r"""Let every AP serve all UEs, with $x_{mt} = \beta_{mt}^\nu / \sum_k \beta_{mk}^\nu$.

    This is equation (6.36) of Demir, Björnson and Sanguinetti (2021).

    Args:
        network: The gains, the pilots and the scenario.
        exponent: $\nu$. At 0 the shares are equal, and above 0 a stronger UE gets more.

    Returns:
        The shares (M, T), and what they earn.

    Raises:
        InputError: If `exponent` is not from 0 to 10.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> dmimo_solvers.downlink.fractional(network).outcome.num_links
        128
    """
    return _split(network, all_links(network), exponent)


def strongest(network: Network, *, num_links: int = 10, exponent: float = 0.5) -> DownlinkSolution:
    """Serve each UE by its strongest APs, with the shares of `fractional` over each AP's UEs.

    Args:
        network: The gains, the pilots and the scenario.
        num_links: How many APs serve each UE.
        exponent: As in `fractional`.

    Returns:
        The shares (M, T), and what they earn.

    Raises:
        InputError: If `num_links` is below 1, or `exponent` is not from 0 to 10.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> dmimo_solvers.downlink.strongest(network, num_links=3).outcome.num_links
        24
    """
    return _split(network, strongest_links(network, num_links), exponent)


def dcc(network: Network, *, exponent: float = 0.5) -> DownlinkSolution:
    """Use dynamic cooperation clusters, with the shares of `fractional` over each AP's UEs.

    Each AP serves its strongest UE on each pilot, and each UE's strongest AP serves it (Demir,
    Björnson and Sanguinetti, 2021).

    Args:
        network: The gains, the pilots and the scenario.
        exponent: As in `fractional`.

    Returns:
        The shares (M, T), and what they earn.

    Raises:
        InputError: If `exponent` is not from 0 to 10.

    Examples:
        >>> network = dmimo_gym.draw_network(dmimo_gym.load_scenario("small"), seed=0)
        >>> dmimo_solvers.downlink.dcc(network, exponent=0).shares.shape
        (16, 8)
    """
    return _split(network, dcc_links(network), exponent)


def split_budgets(gain: Floats, links: Flags, exponent: float) -> Floats:
    """Return shares (M, T) in proportion to `gain**exponent` over each AP's links."""
    relative = gain / np.maximum(gain.max(axis=1, keepdims=True, where=links, initial=0), 1e-300)
    weights = np.power(relative, exponent, where=links, out=np.zeros(gain.shape))
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1.0)


def _split(network: Network, links: Flags, exponent: float) -> DownlinkSolution:
    exponent = check_number("exponent", exponent, 0, 10)
    return DownlinkSolution.of(network, split_budgets(network.gain, links, exponent))

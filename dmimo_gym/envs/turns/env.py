"""The scalar and the vector form of `DistMIMOTurns-v0`."""

from typing import Any

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.simulator import Simulator
from dmimo_gym.envs.single import DistMIMOEnv
from dmimo_gym.envs.task import make_task
from dmimo_gym.envs.turns.game import Game
from dmimo_gym.envs.turns.settings import TURN_FIELDS, TurnSettings
from dmimo_gym.envs.turns.simulator import TurnSimulator
from dmimo_gym.envs.vector import DistMIMOVectorEnv
from dmimo_gym.errors import check_keywords
from dmimo_gym.model.network import Network, only_entries
from dmimo_gym.model.scenario import SCENARIO_FIELDS


def _turn_simulator(
    size: int, /, rounds: int = TurnSettings.rounds, actions: str = "box", **keywords: Any
) -> Simulator:
    check_keywords(keywords, [*SCENARIO_FIELDS, "scenario", "networks", *TURN_FIELDS])
    return TurnSimulator(make_task(**keywords), size, TurnSettings(rounds, actions))


class DistMIMOTurnsEnv(DistMIMOEnv):
    """`DistMIMOTurns-v0`: the problem of `DistMIMO-v0`, in a form that a small MLP can learn.

    An episode starts from a rule: fractional power of exponent 0.75, and each UE's 10 best links.
    The UEs then take turns in the order of their numbers, and each changes its own links and power.
    A UE's 16 *candidates* are the APs with the highest variance of the channel estimate,
    divided by the power that the AP receives at the start. The best comes first. The spaces are the
    same for every network.

    | Reward | Meaning |
    |---|---|
    | Of a turn | The change that it makes to the reward of `DistMIMO-v0` |
    | `info["start_reward"]`, at reset | What `DistMIMO-v0` pays for the starting rule |
    | That and all turns together | What `DistMIMO-v0` pays for the final decision |

    The last step's `info` has the keys of `DistMIMO-v0`, `start_reward`, and the final
    `association` (M, T) and `power` (T,).

    Action: with `actions="box"`, 17 numbers in [-1, 1], clipped. All zeros change nothing.

    | Action: entry | Effect |
    |---|---|
    | 0 to 15 | Above 0.1 switches that candidate's link on, and below -0.1 switches it off |
    | 16 | Changes the power by 4 dB times the entry, within power factors of 1e-6 and 1 |

    With `actions="discrete"`, the choice `3 * link + power`, below 51. `link` is 0 to keep the
    links, or 1 to 16 to switch that one. `power` is 0 to keep it, 1 for -2 dB or 2 for +2 dB.
    An AP that is at its cap takes no further UE. A UE that would be left with no link gets the
    candidate with the highest entry.

    Observation: 76 numbers in [-1, 1]. Below, `L(x, s) = tanh(10 log10(x) / s)` is the ratio `x`
    on a scale of `s` dB. First come four blocks with one entry for each candidate. All four are 0
    where there is no such AP, or where it is at its cap without this UE.

    | Observation: entries | Formula | Meaning |
    |---|---|---|
    | 0 to 15 | `L(s / i, 1)` | Whether the link brings more signal than interference |
    | 16 to 31 | `L(100 s, 15) / 4` | How much signal it brings |
    | 32 to 47 | 1/4 or -1/4 | Whether it is on |
    | 48 to 63 | 1/4 or 0 | Whether the AP serves no other UE, and so could sleep |

    `s` is the signal power that the link adds to that of the UE's other links, divided by theirs.
    `i` is the same for interference and noise, pilot contamination included. Under LSFD, whose
    weights let no link do harm, `i` is 0. There `s` is the link's SINR after the interference that
    the UE's links can cancel is taken out, divided by the UE's SINR.

    Then come the UE's own entries. `c_k` is the share of UE k's interference and noise that this
    UE, t, causes. `b = (1 - c_t) SINR_t / (1 + SINR_t)` measures what its power does for itself,
    and `h`, the sum of `c_k SINR_k / (1 + SINR_k)` over the others, what it does to them. `q` is
    the SINR that gives `min_se`, and w is the other UE with the lowest SINR.

    | Observation: entry | Formula | Meaning |
    |---|---|---|
    | 64 | `1 + 2 L(power, 20)` | Its power factor |
    | 65 | `L(SINR_t, 15)` | Its SINR |
    | 66, 67 | `L(b / h, 3)`, `L(b / h, 12)` | Its signal against the interference that it causes |
    | 68 | `L((1 - c_t) / sum of the others' c_k, 6)` | Interference suffered against caused |
    | 69, 70 | `(1 - L(SINR_t / q, s)) / 2`, s = 1, 4 | How near it is to missing QoS |
    | 71 | `g / (g + b / 10)`, g = `h` over UEs below QoS | How much it disturbs those UEs |
    | 72 | `1 / (1 + min of (SINR_k / q - 1) / c_k)` | How near it pushes another UE to `q` |
    | 73 | `L(SINR_t / SINR_w, 6)` | Its SINR against the weakest |
    | 74 | `sqrt(c_w)` | How much it disturbs the weakest |
    | 75 | From 1 down to -1 | The turns that are left |

    Args:
        render_mode: None, "rgb_array" or "human".
        **keywords: Those of `DistMIMO-v0`, where a seed draws the same network. Also `rounds` (3),
            the number of turns that each UE has, and `actions`, which is "box" or "discrete".

    Raises:
        InputError: If a keyword is unknown or out of range.

    Examples:
        >>> env = gym.make("DistMIMOTurns-v0", scenario="small")
        >>> view, info = env.reset(seed=0)
        >>> view.shape, round(info["start_reward"], 1)
        ((76,), 9.3)
        >>> _, reward, terminated, _, _ = env.step(np.zeros(17))  # change nothing
        >>> abs(round(reward, 6)), terminated
        (0.0, False)
    """

    _simulator: TurnSimulator
    _new_simulator = staticmethod(_turn_simulator)

    @property
    def game(self) -> Game:
        """The state of the turns. It is internal."""
        return self._simulator.game

    def start_on(self, network: Network) -> tuple[Singles, dict[str, Any]]:
        """Internal: reset to `network`, and show it as it is, even under imperfect reports."""
        info, self._started = self._simulator.start_on(network, self.np_random), True
        return self.game.views[0].copy(), only_entries(info)


class DistMIMOTurnsVectorEnv(DistMIMOVectorEnv):
    """`num_envs` copies of `DistMIMOTurns-v0`, stepped as one batch."""

    _new_simulator = staticmethod(_turn_simulator)

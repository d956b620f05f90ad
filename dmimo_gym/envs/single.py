"""The Gymnasium environments."""

from typing import Any, ClassVar

import gymnasium as gym
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dmimo_gym.arrays import Singles
from dmimo_gym.envs.base import TaskHolder
from dmimo_gym.envs.ids import DOWNLINK_ID, MOBILE_ID, PILOTS_ID, STATIC_ID, TRAFFIC_ID
from dmimo_gym.envs.render.viewer import RENDER_FPS, RENDER_MODES, Viewer
from dmimo_gym.envs.simulator import ONLY
from dmimo_gym.model.network import Network, only_entries


class DistMIMOEnv(TaskHolder, gym.Env[Any, Any]):
    """`DistMIMO-v0`: choose the links and powers of one uplink network.

    An episode is one drop and one decision, and then terminates.

    Observation: flat float32. As `(T, M + pilot_length)`, a UE's row holds its full-power SNR at
    each AP in dB over 20, within [-10, 10], then its pilot, one-hot. With the scenario's
    `report_error_db` or `reported_aps`, these are the UE's reported SNRs, which also break the
    action's ties.

    Action: flat float32 in [-1, 1], clipped. As `(T, M + 1)`, a link is on where its entry is
    above 0, and the last entry `a` gives the power factor `(a + 1) / 2`. A UE with no link on gets
    the AP with its highest entry, the strongest among ties. Then an AP past `max_ues_per_ap` keeps
    the UEs with the highest entries, the strongest among ties, and a UE left with no AP has an SE
    of 0.

    Reward: `utility - link_cost - qos_cost`, all of which `info` holds. The utility is that of the
    scenario's `goal`, by default the sum SE in bit/s/Hz.

    Setting `scenario` takes effect at the next reset.

    Args:
        scenario: A name, a TOML path, a `Scenario` or its `to_dict()`.
        networks: A list of `Network`, or a gain file, from which each reset picks at random.
        render_mode: None, "rgb_array" or "human".
        **fields: Any `Scenario` field.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    env_id: ClassVar[str] = STATIC_ID

    def __init__(self, *, render_mode: str | None = None, **keywords: Any) -> None:
        self._simulator = self._new_simulator(1, **keywords)
        self.observation_space = self._new_observation_space()
        self.action_space = self._simulator.action_space()
        self.render_mode = render_mode
        self._viewer = Viewer(render_mode)
        self._started = False

    @property
    def network(self) -> Network:
        """The network that the last observation shows: under imperfect reports, the reported."""
        self._check_started()
        return self._simulator.shown_network(0)

    @property
    def true_network(self) -> Network:
        """The network that pays the reward. A policy that is being scored gets `network` here."""
        self._check_started()
        return self._simulator.network(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        """Draw a network, or play `options={"gain": ..., "pilots": ...}`."""
        super().reset(seed=seed)
        info = self._simulator.reset(ONLY, [self.np_random], options)
        self._started = True
        if self.render_mode == "human":
            self.render()
        return self._simulator.observations[0].copy(), only_entries(info)

    def step(self, action: ArrayLike) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        """Play one decision."""
        self._check_started()
        step = self._simulator.play_one(self.np_random, action)
        if self.render_mode == "human":
            self.render()
        return step

    def render(self) -> Any:
        """Draw the network with the last decision on it."""
        self._check_started()
        return self._viewer.render(self._simulator, 0)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()

    def _check_started(self) -> None:
        if not self._started:
            raise ResetNeeded("there is no network yet: call reset() first")


class DistMIMOMobileEnv(DistMIMOEnv):
    """`DistMIMOMobile-v0`: the same decision at every step, while the UEs move.

    An episode is truncated after `episode_steps`. A UE's row of the observation goes on with its
    M links of the step before, all 0 at first, and its speed in m/s. The reward also subtracts
    `info["handover_cost"]`: a price for each link that was off in the step before, except on the
    first step. The channel depends on the seed alone.

    It takes the keywords of `DistMIMO-v0` except `networks`, and `speed_mps`, `step_s`,
    `handover_cost` and `episode_steps`.
    """

    env_id = MOBILE_ID


class DistMIMOPilotsEnv(DistMIMOEnv):
    """`DistMIMOPilots-v0`: choose each UE's pilot too.

    As `(T, M + 1 + pilot_length)`, a UE's row of the action goes on with one entry for each pilot.
    The highest, the first among ties, is its pilot, and `info["pilots"]` holds them. The
    observation is that of `DistMIMO-v0`: the pilots that it shows, and those of `network`, are the
    suggestion of the scenario's rule.

    It takes the keywords of `DistMIMO-v0`.
    """

    env_id = PILOTS_ID


class DistMIMOTrafficEnv(DistMIMOEnv):
    """`DistMIMOTraffic-v0`: empty the UEs' queues quickly, with few APs awake.

    UEs stand still, and files arrive in their queues, in a way that depends on the seed alone.
    An episode is truncated after `episode_steps`.

    | Entries of a UE's row of the observation | Meaning |
    |---|---|
    | M + `pilot_length` | Those of `DistMIMO-v0` |
    | 1 | `log(1 + queue / file_mbit)` |
    | M | The steps that each AP must still wait, divided by `max(wake_steps, 1)` |

    The action is that of `DistMIMO-v0`, except that no UE is given a link unasked. An AP is wanted,
    and so awake or waking, if any link to it is on, even an idle UE's. A link is used if it is on,
    its AP's wait is 0, and its UE has a queue and a power above 0. A cap counts the used links.

    The reward is `-(delay_ms + energy_price * power_w)`. `info` holds both figures, and
    `queue_mbit` before the next files arrive. The link price, QoS and `goal` play no part.

    It takes the keywords of `DistMIMO-v0`, and `load_mbps`, `file_mbit`, `step_s`, `wake_steps`,
    `energy_price` and `episode_steps`.
    """

    env_id = TRAFFIC_ID


class DistMIMODownlinkEnv(DistMIMOEnv):
    """`DistMIMODownlink-v0`: share each AP's power among the UEs of one downlink network.

    An episode is one drop and one decision, and then terminates. A seed draws the same network as
    in `DistMIMO-v0`. It takes the same keywords, and `ap_power_mw`: each AP's budget, by default
    200. The scenario's `decoding` plays no part.

    | Observation, as `(T, M + pilot_length)` | Meaning |
    |---|---|
    | M entries of a UE's row | As in `DistMIMO-v0`: its uplink SNRs in dB, divided by 20 |
    | `pilot_length` more | Its pilot, one-hot |

    | Action, as `(T, M)` | Meaning |
    |---|---|
    | An entry of 0 or less | The link is off. A UE with no link has an SE of 0 |
    | An entry `a` in (0, 1] | The link asks for the share `a**2` of its AP's budget |

    An AP past `max_ues_per_ap` keeps the UEs with the highest entries, the strongest among ties.
    If it is then asked for more than its budget, it scales all its shares down.

    | Part of the reward, in `info` | Meaning |
    |---|---|
    | `utility` | The scenario's `goal`, by default the sum SE in bit/s/Hz |
    | less `link_cost` | `link_penalty` for each link that is on |
    | less `qos_cost` | `qos_penalty` for each bit/s/Hz by which a UE is below `min_se` |

    Examples:
        >>> env = gym.make("DistMIMODownlink-v0", scenario="small", ap_power_mw=100)
        >>> observation, info = env.reset(seed=0)
        >>> action = np.ones(8 * 16, np.float32)  # each AP splits its budget equally
        >>> observation, reward, terminated, truncated, info = env.step(action)
        >>> terminated, info["num_links"]
        (True, 128)
    """

    env_id = DOWNLINK_ID

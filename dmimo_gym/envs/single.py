"""The environments. Make one by its id, with `gym.make`. All have the methods of the first."""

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

    An episode is one network of M APs and T UEs, and one decision. It then terminates. The
    observation and the action are flat `float32` vectors. Reshaped to T rows, each row is one UE's.

    | Observation: entries of a row | Range | Meaning |
    |---|---|---|
    | M | -10 to 10 | The SNR at each AP at full power, in dB, divided by 20. -10 is no link |
    | `pilot_length` | 0 or 1 | 1 for the UE's pilot |

    With `report_error_db` or `reported_aps`, the SNRs are those that the UE reports.

    | Action: entries of a row | Range | Meaning |
    |---|---|---|
    | M | -1 to 1 | The link to that AP is on if the entry is above 0 |
    | 1 | -1 to 1 | An entry `a` gives the power factor `(a + 1) / 2` |

    Actions are clipped to that range. A UE with no link on gets the AP with its highest entry. An
    AP with more than `max_ues_per_ap` UEs then keeps those with the highest entries, and a UE that
    is left with no AP has an SE of 0. Among equal entries, the higher observed SNR wins.

    | Reward: key in `info` | Sign | Meaning |
    |---|---|---|
    | `utility` | + | The value of the scenario's `goal`. By default it is the sum SE, in bit/s/Hz |
    | `link_cost` | - | `link_penalty` for each link that is on |
    | `qos_cost` | - | `qos_penalty` for each bit/s/Hz by which a UE falls short of `min_se` |

    Args:
        render_mode: None, "rgb_array" or "human".
        **keywords: `scenario`, which is a name, a TOML file, a `Scenario` or its `to_dict()`;
            any field of `Scenario`; and `networks`, which is a list of `Network` or a gain file,
            from which each reset then picks at random.

    Raises:
        InputError: If a keyword is unknown or out of range.

    Examples:
        >>> env = gym.make("DistMIMO-v0", scenario="small")  # 16 APs, 8 UEs and 4 pilots
        >>> observation, info = env.reset(seed=0)
        >>> observation.reshape(8, -1).shape
        (8, 20)
        >>> every_link_at_full_power = np.ones(8 * 17)
        >>> observation, reward, terminated, truncated, info = env.step(every_link_at_full_power)
        >>> round(reward, 1), terminated
        (8.1, True)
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
        """The network that the last observation shows. Under imperfect reports, it has those."""
        self._check_started()
        return self._simulator.shown_network(0)

    @property
    def true_network(self) -> Network:
        """The network on which rewards are computed. A policy that is scored sees `network`."""
        self._check_started()
        return self._simulator.network(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        """Start an episode on a new network.

        Args:
            seed: The same seed always gives the same network. With None, the next one is drawn.
            options: To play a network of your choice, its linear `"gain"` (M, T) and its
                `"pilots"` (T,).

        Returns:
            The flat observation, and `info`.

        Raises:
            InputError: If an option is unknown, or does not fit the scenario.
        """
        super().reset(seed=seed)
        info = self._simulator.reset(ONLY, [self.np_random], options)
        self._started = True
        if self.render_mode == "human":
            self.render()
        return self._simulator.observations[0].copy(), only_entries(info)

    def step(self, action: ArrayLike) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        """Play one decision.

        Args:
            action: A flat action, as the tables above describe it.

        Returns:
            The observation, the reward, whether the episode has terminated, whether it has been
            truncated, and `info`. That holds the fields of `Outcome`, except `sinr` and
            `reward`.

        Raises:
            InputError: If the action has the wrong shape, or holds NaN.
            ResetNeeded: If `reset` has not been called.
        """
        self._check_started()
        step = self._simulator.play_one(self.np_random, action)
        if self.render_mode == "human":
            self.render()
        return step

    def render(self) -> Any:
        """Draw the network with the last decision on it.

        Returns:
            With `render_mode="rgb_array"`, a picture (height, width, 3) of `uint8`. Otherwise None.

        Raises:
            ResetNeeded: If `reset` has not been called.
        """
        self._check_started()
        return self._viewer.render(self._simulator, 0)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._viewer.close()

    def _check_started(self) -> None:
        if not self._started:
            raise ResetNeeded("there is no network yet: call reset() first")


class DistMIMOMobileEnv(DistMIMOEnv):
    """`DistMIMOMobile-v0`: decide again at every step, while the UEs move.

    The channel depends only on the seed. An episode is truncated after `episode_steps`.

    | Observation: entries of a UE's row | Meaning |
    |---|---|
    | M + `pilot_length` | Those of `DistMIMO-v0` |
    | M | 1 for each of its links in the previous step. All are 0 at first |
    | 1 | Its speed in m/s |

    | Action: entries of a UE's row | Meaning |
    |---|---|
    | M + 1 | Its links and its power, as in `DistMIMO-v0` |

    | Reward: key in `info` | Sign | Meaning |
    |---|---|---|
    | `utility`, `link_cost`, `qos_cost` | +, -, - | As in `DistMIMO-v0` |
    | `handover_cost` | - | The price of the links that were off in the previous step |

    Args:
        render_mode: None, "rgb_array" or "human".
        **keywords: Those of `DistMIMO-v0`, except `networks`. Also `speed_mps` (3), as one number
            or one for each UE; `step_s` (1); `episode_steps` (50); and `handover_cost` (0.05),
            the price of one new link. The links of the first step are free.

    Raises:
        InputError: If a keyword is unknown or out of range.

    Examples:
        >>> env = gym.make("DistMIMOMobile-v0", scenario="small")
        >>> _ = env.reset(seed=0)
        >>> _ = env.step(-np.ones(8 * 17))  # each UE gets only its strongest AP
        >>> *_, info = env.step(np.ones(8 * 17))  # and now its other 15 too
        >>> info["num_handovers"], info["handover_cost"]
        (120, 6.0)
    """

    env_id = MOBILE_ID


class DistMIMOPilotsEnv(DistMIMOEnv):
    """`DistMIMOPilots-v0`: choose each UE's pilot too.

    An episode is one network and one decision.

    | Observation: entries of a UE's row | Meaning |
    |---|---|
    | M | Its SNRs, as in `DistMIMO-v0` |
    | `pilot_length` | 1 for the pilot that the scenario's rule suggests, as `network` has it |

    | Action: entries of a UE's row | Meaning |
    |---|---|
    | M + 1 | Its links and its power, as in `DistMIMO-v0` |
    | `pilot_length` | It uses the pilot with the highest entry, or the first of them in a tie |

    | Reward: key in `info` | Sign | Meaning |
    |---|---|---|
    | `utility`, `link_cost`, `qos_cost` | +, -, - | As in `DistMIMO-v0`, with the chosen pilots |

    `info["pilots"]` holds the chosen pilots, (T,).

    Args:
        render_mode: None, "rgb_array" or "human".
        **keywords: Those of `DistMIMO-v0`.

    Raises:
        InputError: If a keyword is unknown or out of range.

    Examples:
        >>> env = gym.make("DistMIMOPilots-v0", scenario="small")
        >>> _ = env.reset(seed=0)
        >>> rows = np.hstack([np.ones((8, 17)), np.tile(np.eye(4), (2, 1))])
        >>> *_, info = env.step(rows.ravel())
        >>> info["pilots"]
        array([0, 1, 2, 3, 0, 1, 2, 3])
    """

    env_id = PILOTS_ID


class DistMIMOTrafficEnv(DistMIMOEnv):
    """`DistMIMOTraffic-v0`: empty the UEs' queues quickly, with few APs awake.

    The UEs stand still. Files arrive in their queues, in a way that depends only on the seed. An
    episode is truncated after `episode_steps`. [Traffic](traffic.md) has the rules of a step.

    | Observation: entries of a UE's row | Meaning |
    |---|---|
    | M + `pilot_length` | Those of `DistMIMO-v0` |
    | 1 | `log(1 + queue / file_mbit)` |
    | M | The steps that each AP must still wait, divided by `max(wake_steps, 1)` |

    | Action: entries of a UE's row | Meaning |
    |---|---|
    | M | The link is on if the entry is above 0. A UE with no link on is not given one |
    | 1 | Its power, as in `DistMIMO-v0` |

    An AP stays awake, or starts to wake, if any link to it is on, even that of a UE with no data. A
    link carries data if it is on, its AP's wait is 0, and its UE has data and a power above 0. A
    cap counts only those links.

    | Reward: key in `info` | Factor | Meaning |
    |---|---|---|
    | `delay_ms` | -1 | The sum of the queues, divided by the sum of the UEs' loads |
    | `power_w` | `-energy_price` | What the UEs consume, and the APs that are awake or waking |

    The link price, QoS and `goal` play no part. `info["queue_mbit"]` holds the queues (T,) before
    the next files arrive.

    Args:
        render_mode: None, "rgb_array" or "human".
        **keywords: Those of `DistMIMO-v0`. Also `load_mbps` (3), as one number or one for each
            UE; `file_mbit` (2); `step_s` (0.01); `wake_steps` (5); `energy_price` (1), in ms of
            delay for each W; and `episode_steps` (200).

    Raises:
        InputError: If a keyword is unknown or out of range.

    Examples:
        >>> env = gym.make("DistMIMOTraffic-v0", scenario="small")
        >>> _ = env.reset(seed=0)
        >>> *_, info = env.step(-np.ones(8 * 17))  # no links, so every AP sleeps
        >>> info["awake_aps"], round(info["power_w"], 1)  # only the UEs' circuits consume
        (0, 0.8)
    """

    env_id = TRAFFIC_ID


class DistMIMODownlinkEnv(DistMIMOEnv):
    """`DistMIMODownlink-v0`: share each AP's power among the UEs of one downlink network.

    An episode is one drop and one decision, and then terminates. A seed draws the same network as
    in `DistMIMO-v0`. The scenario's `decoding` plays no part.

    | Observation: entries of a UE's row | Meaning |
    |---|---|
    | M | Its uplink SNRs in dB, divided by 20, as in `DistMIMO-v0` |
    | `pilot_length` | 1 for its pilot |

    | Action: each of the M entries of a UE's row | Meaning |
    |---|---|
    | 0 or less | The link to that AP is off. A UE with no link has an SE of 0 |
    | `a`, above 0 and up to 1 | The link asks for the share `a**2` of that AP's budget |

    An AP with more than `max_ues_per_ap` UEs keeps those with the highest entries, or the strongest
    in a tie. If it is then asked for more than its budget, it scales all its shares down.

    | Reward: key in `info` | Sign | Meaning |
    |---|---|---|
    | `utility`, `link_cost`, `qos_cost` | +, -, - | As in `DistMIMO-v0`, with the downlink's SEs |

    Args:
        render_mode: None, "rgb_array" or "human".
        **keywords: Those of `DistMIMO-v0`, and `ap_power_mw` (200), which is each AP's budget.

    Raises:
        InputError: If a keyword is unknown or out of range.

    Examples:
        >>> env = gym.make("DistMIMODownlink-v0", scenario="small", ap_power_mw=100)
        >>> observation, info = env.reset(seed=0)
        >>> action = np.ones(8 * 16, np.float32)  # each AP splits its budget equally
        >>> observation, reward, terminated, truncated, info = env.step(action)
        >>> terminated, info["num_links"]
        (True, 128)
    """

    env_id = DOWNLINK_ID

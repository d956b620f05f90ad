"""Play one network with a random action, with the paper's optimiser, and with local search."""

import gymnasium as gym

import dmimo_gym

env = gym.make("DistMIMO-v0")
env.action_space.seed(0)
for name in ("random", "fp", "search"):
    observation, _ = env.reset(seed=0)  # the same seed gives the same network
    action, _ = dmimo_gym.make_policy(name, env).predict(observation)
    _, reward, terminated, truncated, info = env.step(action)
    print(
        f"{name:>6}: reward {reward:6.2f} = sum SE {info['sum_se']:.2f}"
        f" - links {info['link_cost']:.2f} - QoS {info['qos_cost']:.2f}"
    )

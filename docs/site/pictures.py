"""Draw the README's two pictures. The second holds timings, so run it on an idle machine."""

from pathlib import Path

import gymnasium as gym
from PIL import Image

import dmimo_gym
from dmimo_gym.plots.comparison import half_width, label_time_axis
from dmimo_gym.plots.style import new_figure, png_bytes, series

PICTURES = Path(__file__).parents[1] / "pictures"
OTHERS = ["fp", "fp-converged", "search", "search-deep", "graph", "generalist-search"]
PASSES = [f"generalist[passes={count}]" for count in range(1, 9)]


def draw_network() -> None:
    """Draw what `search` decides on one network."""
    env = gym.make("DistMIMO-v0", render_mode="rgb_array")
    observation, _ = env.reset(seed=0)
    env.step(dmimo_gym.make_policy("search", env).predict(observation)[0])
    Image.fromarray(env.render()).save(PICTURES / "network.png", optimize=True)


def draw_reward_against_time() -> None:
    """Plot the lead over `search`, with its paired interval: in full, and magnified near 0."""
    summaries = dmimo_gym.compare(PASSES + OTHERS, reference="search", drops=200).summary()
    figure, both = new_figure(rows=2)
    figure.set_size_inches(6.4, 6.0)
    groups = {"generalist, 1 to 8 passes": PASSES, **{name: [name] for name in OTHERS}}
    for axes in both:
        for index, (label, names) in enumerate(groups.items()):
            own = [summaries[name] for name in names]
            axes.errorbar(
                [1e3 * one["decision_s"] for one in own],
                [one["difference"] for one in own],
                [half_width(one, "difference") for one in own],
                label=label,
                **series(index) | {"linestyle": "-" if names is PASSES else "none"},
            )
        axes.set_xscale("log")
        label_time_axis(axes)
        axes.set_ylabel("Δ reward vs search (bit/s/Hz)")
    both[0].set_xlabel(None)
    both[0].legend(loc="lower left", frameon=False, fontsize="small")
    both[1].set(ylim=(-0.1, 0.24), title="Magnified")
    (PICTURES / "reward_against_time.png").write_bytes(png_bytes(figure))


if __name__ == "__main__":
    PICTURES.mkdir(exist_ok=True)
    draw_network()
    draw_reward_against_time()

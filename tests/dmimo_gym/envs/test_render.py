import gymnasium as gym
import numpy as np
import pytest
from support import drops

from dmimo_gym import Network, Scenario
from dmimo_gym.envs.render.network_picture import link_segments_m

MISSED_RGB = (0xD5, 0x5E, 0x00)


def test_a_link_across_the_edge_is_drawn_at_both_ends():
    aps_m, ues_m = np.array([[95.0, 50], [20, 50]]), np.array([[5.0, 50]])
    segments = link_segments_m(aps_m, ues_m, np.ones((2, 1), bool), Scenario(area_side_m=100).area)
    assert segments[..., 0].tolist() == [[5, -5], [5, 20], [105, 95]]


@pytest.mark.parametrize("has_positions", [True, False])
def test_missed_qos_shows_in_the_picture(has_positions):
    (network,) = drops(1, "small")
    if not has_positions:
        labels = tuple(f"$x^{{{ue}$" for ue in range(8))  # as mathematics, this would not parse
        network = Network(network.gain, network.pilots, network.scenario, ue_labels=labels)
    marked = []
    for min_se in (0, 50):
        env = gym.make("DistMIMO-v0", networks=[network], min_se=min_se, render_mode="rgb_array")
        env.reset()
        env.step(np.ones(136))
        picture = env.render()
        assert (picture.shape, picture.dtype) == ((640, 640, 3), np.uint8)
        marked.append((picture == MISSED_RGB).all(axis=2).sum())
    assert marked[1] > 3 * marked[0]


def test_human_mode_draws_each_step_into_one_window():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    env = gym.make("DistMIMO-v0", scenario="small", render_mode="human")
    env.reset(seed=0)
    env.step(np.ones(136))
    assert env.render() is None and len(pyplot.get_fignums()) == 1
    assert "128 links" in pyplot.gcf().get_suptitle()
    env.close()
    assert not pyplot.get_fignums()


def test_record_video_writes_every_step(tmp_path):
    from moviepy import VideoFileClip

    env = gym.make("DistMIMOMobile-v0", scenario="small", episode_steps=3, render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    for _ in range(3):
        env.step(env.action_space.sample())
    env.close()
    with VideoFileClip(next(tmp_path.glob("videos/*.mp4"))) as clip:
        assert (clip.n_frames, clip.size) == (4, [640, 640])

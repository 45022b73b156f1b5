import gymnasium as gym
import numpy as np
import pytest

ID = "wind_gym:WindCascade-v0"


@pytest.mark.parametrize("n_turbines", [1, 10, 200])
def test_each_step_changes_the_picture(n_turbines):
    env = gym.make(ID, n_turbines=n_turbines, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step([0.0])
    after = env.render()
    assert (after.shape, after.dtype) == ((480, 960, 3), np.uint8)
    assert (before != after).any()
    env.reset(seed=0)
    np.testing.assert_array_equal(env.render(), before)


def test_the_text_has_each_turbine_and_the_running_total():
    env = gym.make(ID, scenario="deterministic", render_mode="ansi")
    env.reset(seed=0)
    first, second = (env.step([0.0])[4]["power_watts"] / 1e3 for _ in range(2))
    expected = ["4.00", "0.250", f"{second:.1f}", f"{first + second:.1f}"]
    assert env.render().split("\n")[2].split()[2:] == expected


def test_human_mode_prints_where_there_is_no_display(capsys):
    env = gym.make(ID, render_mode="human")
    env.reset(seed=0)
    env.step([0.0])
    env.close()
    assert "1 of 10 turbines set" in capsys.readouterr().out


def test_each_batched_row_has_its_own_frame():
    envs = gym.make_vec(ID, 2, render_mode="ansi")
    envs.reset(seed=0)
    envs.step([-1.0, 1.0])
    assert [frame.split("\n")[1].split()[3] for frame in envs.render()] == ["0.000", "0.500"]


def test_record_video_writes_a_film(tmp_path):
    pytest.importorskip("moviepy")
    env = gym.wrappers.RecordVideo(
        gym.make(ID, n_turbines=3, render_mode="rgb_array"), tmp_path / "v"
    )
    env.reset(seed=0)
    for _ in range(3):
        env.step([0.0])
    env.close()
    assert next(tmp_path.glob("v/*.mp4")).stat().st_size > 5_000

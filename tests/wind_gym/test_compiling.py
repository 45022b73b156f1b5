import pytest

KERNEL = """
from wind_gym.support.compiling import compiled

@compiled()
def double(x):
    return 2 * x
"""
RUN = "from kernel import double; print(double(21), sum(double.stats.cache_hits.values()))"


def with_a_hole(content):
    start = content.index(b"\x7fELF") + 64 if b"\x7fELF" in content else len(content) // 2
    return content[:start] + bytes(64) + content[start + 64 :]


@pytest.mark.parametrize(
    ("files", "damage"),
    [("*.nb?", lambda _: b""), ("*.nbc", lambda content: content[:200]), ("*.nbc", with_a_hole)],
)
def test_a_damaged_cache_is_rebuilt(python, tmp_path, monkeypatch, files, damage):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "kernel.py").write_text(KERNEL)
    python(RUN)
    for file in (tmp_path / "cache").rglob(files):
        file.write_bytes(damage(file.read_bytes()))
    assert [python(RUN), python(RUN)] == ["42 0\n", "42 1\n"]


def test_compiling_is_announced_once_and_only_when_it_happens(python, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "kernel.py").write_text(KERNEL)
    start = "import sys, numba; sys.stderr = sys.stdout; from kernel import double; "
    assert python(start + "numba.njit(lambda: 1)()") == ""  # the user's own code
    run = start + "double(1), double(1.5)"
    assert [python(run).count("wind-gym is compiling") for _ in range(2)] == [1, 0]


EPISODES = """
import gymnasium as gym, wind_gym
for name in ("WindFarm-v0", "WindFarmDynamic-v0"):
    envs = gym.make_vec(name, 2)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    print(sum(envs.step(envs.action_space.sample())[1] for _ in range(9)).sum())
"""


def test_the_kernels_run_as_plain_python_with_the_same_results(python, monkeypatch):
    compiled = [float(each) for each in python(EPISODES).split()]
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    strict = "import warnings; warnings.simplefilter('error', RuntimeWarning)"
    assert [float(each) for each in python(strict + EPISODES).split()] == pytest.approx(compiled)

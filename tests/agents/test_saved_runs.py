import hashlib
import io
import json
import pickle
import zipfile

import numpy as np
import pytest
import stable_baselines3

from agents import load, train
from baselines import evaluate
from wind_gym import Cascade

OBSERVATIONS = np.random.default_rng(0).random((40, 2)).astype(np.float32)


@pytest.fixture
def run(tmp_path):
    train("spsa", steps=1000).save(tmp_path / "run")
    return tmp_path / "run"


@pytest.mark.parametrize("name", ["ppo", "fitted-q"])
def test_a_new_process_acts_identically_without_pickle_or_torch(tmp_path, python, name):
    farm = Cascade(n_turbines=20, b={"samples": [-2, -1.5]})
    agent = train(name, farm, seed=1, steps=1000)
    agent.save(tmp_path / "run")
    loaded = load(tmp_path / "run")
    for field in ("learner", "farm", "cascade", "seed", "steps", "settings", "versions", "curve"):
        assert getattr(loaded, field) == getattr(agent, field)
    printed = python(f"""
import pickle, sys
from agents import load
pickle.load = pickle.loads = pickle.Unpickler = None
print(load("run").predict({OBSERVATIONS.tolist()})[0].tolist(), "torch" in sys.modules)
""")
    assert printed == f"{agent.predict(OBSERVATIONS)[0].tolist()} False\n"


@pytest.mark.parametrize("name", ["ppo", "sac", "td3", "stock-ppo"])
def test_the_zip_opens_in_plain_stable_baselines(tmp_path, name):
    agent = train(name, steps=400)
    agent.save(tmp_path)
    model = getattr(stable_baselines3, name[-3:].upper()).load(tmp_path / "model.zip", device="cpu")
    actions = model.predict(OBSERVATIONS, deterministic=True)[0]
    np.testing.assert_allclose(actions, agent.predict(OBSERVATIONS)[0], atol=1e-5)
    assert model.gamma == 1
    assert b"lambda>" not in zipfile.ZipFile(tmp_path / "model.zip").read("data")


def test_another_cascade_works_and_says_so(run):
    with pytest.warns(UserWarning, match="different cascade. It differs in: n_turbines"):
        assert 0 < evaluate(load(run), Cascade(n_turbines=4)).regret < 1


def test_saving_never_overwrites(run):
    before = (run / "weights.npz").read_bytes()
    with pytest.raises(ValueError, match="already holds other files"):
        train("spsa", seed=1, steps=1000).save(run)
    assert (run / "weights.npz").read_bytes() == before


def change_manifest(run, **changes):
    path = run / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def plant_pickle(run):
    packed = io.BytesIO()
    np.savez(packed, **dict.fromkeys(["table", "lowest", "highest"], np.array([{}])))
    (run / "weights.npz").write_bytes(packed.getvalue())
    change_manifest(run, sha256={"weights.npz": hashlib.sha256(packed.getvalue()).hexdigest()})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda run: (run / "weights.npz").write_bytes(b"PK"), "cut short"),
        (lambda run: (run / "weights.npz").unlink(), "damaged"),
        (lambda run: (run / "manifest.json").write_text('{"format": '), "cut short"),
        (lambda run: (run / "manifest.json").write_text("[]"), "does not hold a wind-gym run"),
        (lambda run: (run / "manifest.json").unlink(), "not a saved run"),
        (lambda run: change_manifest(run, format_version=2), "Upgrade wind-gym"),
        (lambda run: change_manifest(run, curve=3), "damaged"),
        (plant_pickle, "allow_pickle"),
    ],
)
def test_a_damaged_run_is_explained(run, damage, message):
    damage(run)
    with pytest.raises(ValueError, match=message):
        load(run)


@pytest.mark.parametrize(
    ("name", "fixed"),
    [
        ("pretrained", "max_yaw direction_error wake_model max_steering_speed"),
        (
            "pretrained-dynamic",
            "time_step yaw_rate travel_price direction_spread direction_memory "
            "wake_model local_spread compass_bias vane_bias speed_error",
        ),
    ],
)
def test_a_pretrained_agent_depends_on_a_few_parameters_of_its_farm(name, fixed):
    agent = load(name)
    assert agent.fixed_parameters == tuple(fixed.split())
    assert set(agent.fixed_parameters) < set(agent.farm.parameter_names())


def test_any_other_agent_depends_on_all_of_them():
    assert train("es", "grid", steps=100).fixed_parameters is None


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 2 wrote the arrays")
@pytest.mark.parametrize("release", ["0.1", "0.3"])
def test_agents_that_a_release_pickled_act_as_they_did_and_can_be_saved(root, tmp_path, release):
    """Each fixture has an agent for every kind of actor in that release, with its actions then."""
    stored = pickle.loads((root / "tests" / "fixtures" / f"agents-{release}.pickle").read_bytes())
    for name, (agent, observations, actions) in stored.items():
        agent.save(tmp_path / name)
        for each in (agent, load(tmp_path / name)):
            assert each.predict(observations)[0] == pytest.approx(actions, abs=1e-5)
            assert each.curve[-1].steps == each.steps
        assert np.ptp(actions) > 1e-3

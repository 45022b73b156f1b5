"""A row's baselines and results that release 0.3 pickled still open and act as they did."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from baselines import evaluate, solve
from wind_gym import load_scenario

# It has every baseline of a cascade and of a wake model, with the actions that each gave then.
PICKLE = Path(__file__).parents[1] / "fixtures" / "row-baselines-0.3.pickle"

pytestmark = pytest.mark.skipif(
    np.__version__ < "2", reason="NumPy 1 cannot unpickle what NumPy 2 wrote"
)


def test_they_act_as_they_did():
    stored = pickle.loads(PICKLE.read_bytes())
    assert len(stored["policies"]) == 12
    for name, policy in stored["policies"].items():
        actions = policy.predict(np.float32(stored["observations"]))[0].ravel()
        assert actions == pytest.approx(stored["actions"][name], abs=1e-7), name


def test_results_are_todays_and_a_stored_score_has_an_interval():
    stored, farm = pickle.loads(PICKLE.read_bytes()), load_scenario("additive", n_turbines=3)
    assert stored["solution"].efficiency == pytest.approx(solve(farm).efficiency, abs=1e-6)
    assert stored["score"].interval == pytest.approx(evaluate("greedy", farm).interval, abs=1e-6)


def test_a_policy_opens_before_anything_is_imported():
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    subprocess.run([sys.executable, "-c", code, PICKLE], check=True)

"""Code says what it does. Public functions say what they take, and their examples run."""

import ast
import doctest
import inspect

import gymnasium as gym
import pytest

import agents
import baselines
import wind_gym
import wind_lab
from wind_gym.internal import env_id

PUBLIC = {
    name: getattr(package, name)
    for package in (wind_gym, baselines, agents, wind_lab)
    for name in package.__all__
}
SLOW = ("compare", "write_steering", "RegretCallback")


def test_every_module_and_all_that_it_offers_has_a_docstring(root):
    def is_offered(node):
        is_definition = isinstance(node, ast.FunctionDef | ast.ClassDef)
        is_overload = is_definition and "overload" in map(ast.unparse, node.decorator_list)
        return is_definition and not is_overload and not node.name.startswith("_")

    missing = []
    for package in ("wind_gym", "baselines", "agents", "wind_lab"):
        for path in (root / package).rglob("*.py"):
            module = ast.parse(path.read_text(encoding="utf-8"))
            nodes = [module, *filter(is_offered, module.body)]
            missing += [(path, getattr(n, "name", "")) for n in nodes if not ast.get_docstring(n)]
    assert missing == []


def examples_of(name):
    found = doctest.DocTestFinder().find(PUBLIC[name], name, globs=dict(PUBLIC))
    return [each for each in found if each.examples]


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_a_function_explains_each_argument_and_has_an_example(name):
    function = PUBLIC[name]
    arguments = inspect.signature(function).parameters
    assert [each for each in arguments if f"{each}: " not in function.__doc__] == []
    assert examples_of(name)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW))
        for name, each in PUBLIC.items()
        if (inspect.isfunction(each) or inspect.isclass(each)) and examples_of(name)
    ],
)
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example in examples_of(name):
        assert "Examples:" in example.docstring, "under another title, the site shows it as a quote"
        assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize("name", ["WindCascade", "WindCascadeWake", "WindFarm", "WindFarmDynamic"])
def test_an_environments_class_is_written_out_and_its_example_runs(name):
    if "Wake" in name:
        pytest.importorskip("py_wake")
    env, envs = gym.make(f"{name}-v0"), gym.make_vec(f"{name}-v0")
    assert (env_id(env.farm), env.farm) == (f"{name}-v0", envs.farm)
    sections = ["Action Space", "Observation Space", "Rewards", "Starting State", "Episode End"]
    for each, suffix in ((type(env), "Env"), (type(envs), "VectorEnv")):
        assert inspect.getsource(each).startswith(f"class {name}{suffix}(")
        assert [part for part in (*sections, "Arguments") if part not in each.__doc__] == []
        (example,) = doctest.DocTestFinder(recurse=False).find(each, globs={"gym": gym})
        failed, attempted = doctest.DocTestRunner().run(example)
        assert attempted > failed == 0
    assert [key for key in env.reset(seed=0)[1] if f"`{key}`" not in env.__doc__] == []

"""Make the PettingZoo environments. PettingZoo is imported only when one is asked for."""

from typing import TYPE_CHECKING, cast

from wind_gym.env import WindFarmDynamicEnv
from wind_gym.farms.dynamic.farm import DynamicWindFarm
from wind_gym.scenarios import DEFAULT_SCENARIO, Scenario, load_scenario
from wind_gym.support import checks

if TYPE_CHECKING:
    from wind_gym.pettingzoo_env import DynamicTurbinesEnv, ParallelTurbinesEnv, TurbinesEnv


def multi_agent_env(
    scenario: Scenario = DEFAULT_SCENARIO,
    *,
    reward: str = "shared",
    render_mode: str | None = None,
    **overrides: object,
) -> "TurbinesEnv | DynamicTurbinesEnv":
    """A PettingZoo AEC environment with one agent per turbine. It needs the extra `pettingzoo`.

    On a farm in time, the agents of `parallel_env` give their actions in turn.

    Args:
        scenario: A farm of any kind, or a scenario's name or file.
        reward: `shared` pays every agent each turbine's reward, and `own` only the one that acted.
        render_mode: As for `gym.make`.
        **overrides: Parameters of the farm, as for `gym.make`.

    Examples:
        >>> env = multi_agent_env("additive", reward="own", n_turbines=3)
        >>> env.possible_agents
        ['turbine_0', 'turbine_1', 'turbine_2']
    """
    checks.require_extra("pettingzoo", "pettingzoo", "A multi-agent environment")
    from wind_gym.pettingzoo_env import DynamicTurbinesEnv, TurbinesEnv

    farm = load_scenario(scenario, **overrides)
    if isinstance(farm, DynamicWindFarm):
        return DynamicTurbinesEnv(farm, reward, render_mode)
    return TurbinesEnv(farm, reward, render_mode)


def parallel_env(
    scenario: Scenario = WindFarmDynamicEnv.default_scenario,
    *,
    reward: str = "shared",
    render_mode: str | None = None,
    **overrides: object,
) -> "ParallelTurbinesEnv":
    """A PettingZoo `ParallelEnv` with an agent per steered turbine. It needs that extra.

    Args:
        scenario: A wind farm, or its name or file. A steady one is put in time.
        reward: `shared` pays every agent the farm's reward, and `own` its turbine's part of that.
        render_mode: As for `gym.make`.
        **overrides: Parameters of the farm, as for `gym.make("WindFarmDynamic-v0")`.

    Examples:
        >>> env = parallel_env("grid-dynamic", steered=[0, 3], episode_steps=100)
        >>> env.possible_agents
        ['turbine_0', 'turbine_3']
    """
    checks.require_extra("pettingzoo", "pettingzoo", "A multi-agent environment")
    from wind_gym.pettingzoo_env import ParallelTurbinesEnv

    if overrides.pop("dynamic", True) is not True:
        raise ValueError("Only a farm in time has a parallel form. Use multi_agent_env.")
    farm = cast(DynamicWindFarm, load_scenario(scenario, dynamic=True, **overrides))
    return ParallelTurbinesEnv(farm, reward, render_mode)

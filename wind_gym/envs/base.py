"""What the single and the batched environment share: the farm, the spec and the reset options."""

import dataclasses
import json
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Generic, TypeVar, cast

from gymnasium.envs.registration import EnvSpec

from wind_gym.farms.base import Farm, Options
from wind_gym.farms.kind import Kind
from wind_gym.kinds import KINDS, kind_of
from wind_gym.scenarios import ALL_SCENARIOS, DEFAULT_SCENARIO, Scenario, load_scenario
from wind_gym.support import checks

FarmType = TypeVar("FarmType", bound=Farm)


class HasFarm(Generic[FarmType]):
    """An environment's farm and spec. It takes only farms of its `kind`, if that is set."""

    kind: ClassVar[Kind | None] = None
    _spec: EnvSpec | None = None

    def _choose_farm(self, scenario: Scenario | None, overrides: Mapping[str, object]) -> None:
        own = self.kind
        if scenario is None:
            scenario = DEFAULT_SCENARIO if own is None else own.default_scenario
        implied = {} if own is None else own.implied
        try:
            farm = load_scenario(scenario, **{**implied, **overrides})
        except (TypeError, ValueError):
            # The likelier mistake is a scenario of another kind, whose parameters differ.
            if not implied and (isinstance(scenario, Farm) or scenario in ALL_SCENARIOS):
                self._check_kind(scenario, load_scenario(scenario))
            raise
        self._check_kind(scenario, farm, overrides)
        self._farm = cast(FarmType, farm)

    def _check_kind(self, scenario: Scenario, farm: Farm, overrides: Collection[str] = ()) -> None:
        if self.kind is not None and (found := kind_of(farm)) is not self.kind:
            changed = f" with {', '.join(overrides)}" if overrides else ""
            raise ValueError(
                f"The scenario {checks.shown(scenario)}{changed} runs in {found.env_id}. Make that "
                "id."
            )

    def _own_metadata(self, shared: dict[str, Any]) -> dict[str, Any]:
        """A copy of the class's metadata, with the frame rate of this kind of farm."""
        rates = (each.render_fps for each in KINDS if isinstance(self._farm, each.farm_type))
        return shared | {"render_fps": next(rates, shared["render_fps"])}

    @property
    def farm(self) -> FarmType:
        """The immutable farm that is simulated."""
        return self._farm

    @property
    def cascade(self) -> FarmType:
        """The earlier name of `farm`."""
        return self._farm

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how to make this environment again."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # Data sets store the spec as JSON, so a farm given as objects is kept as plain data.
        if spec is not None:
            names = ("scenario", *self._farm.parameter_names())
            if not _is_json([value for key, value in spec.kwargs.items() if key in names]):
                others = {key: value for key, value in spec.kwargs.items() if key not in names}
                spec = dataclasses.replace(spec, kwargs=others | {"scenario": self._farm.to_dict()})
        self._spec = spec


def _is_json(value: object) -> bool:
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True


def reset_options(options: dict[str, Any] | None, known: Collection[str]) -> Options:
    """The `options` of `reset` as a mapping, whose keys are all `known`."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise ValueError(f"options must be a dict with keys from {list(known)}, got {options!r}.")
    checks.known_keys("reset option", options, known)
    return options


def agent_names(n_turbines: int) -> list[str]:
    """What the turbines are called as agents, in layout order."""
    return [f"turbine_{turbine}" for turbine in range(n_turbines)]

"""How the commands and reports present each kind of farm."""

from typing import Any

from wind_gym import Cascade, DynamicWindFarm, Farm, WakeFarm, WindFarm
from wind_gym.internal import for_kind
from wind_gym.support.compatibility import alias_module
from wind_lab.kinds.dynamic import DynamicPresenter
from wind_lab.kinds.presenter import Presenter
from wind_lab.kinds.row import CascadePresenter, WakePresenter
from wind_lab.kinds.wind_farm import WindFarmPresenter

alias_module("wind_lab.kinds.wind_farm_files", "wind_lab.kinds.wind_farm")  # for `write_steering`

PRESENTERS: dict[type[Farm], Presenter[Any, Any, Any]] = {
    Cascade: CascadePresenter(),
    WakeFarm: WakePresenter(),
    WindFarm: WindFarmPresenter(),
    DynamicWindFarm: DynamicPresenter(),
}


def presenter_for(farm: Farm) -> Presenter[Any, Any, Any]:
    """The presenter of this farm's kind. Raises TypeError if there is none."""
    return for_kind(PRESENTERS, farm, "report")

"""Studies, reports, calibration and the command line."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wind_lab.calibration.calibrate import calibrate
    from wind_lab.calibration.result import Calibration
    from wind_lab.kinds.wind_farm import write_steering
    from wind_lab.regret_callback import RegretCallback
    from wind_lab.study.compare import compare
    from wind_lab.users.task import Task

__all__ = ["Calibration", "RegretCallback", "Task", "calibrate", "compare", "write_steering"]

# Imported on first use, so that the command starts without pandas, Matplotlib or torch.
_HOMES = {
    "Calibration": "wind_lab.calibration.result",
    "RegretCallback": "wind_lab.regret_callback",
    "Task": "wind_lab.users.task",
    "calibrate": "wind_lab.calibration.calibrate",
    "compare": "wind_lab.study.compare",
    "write_steering": "wind_lab.kinds.wind_farm",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wind_lab' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)

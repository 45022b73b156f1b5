"""Horns Rev 1 and Lillgrund, read from the examples that PyWake installs."""

import importlib
from functools import cache
from typing import NamedTuple

import numpy as np

from wind_gym.farms.wind_farm.layouts import Layout, checked_layout
from wind_gym.farms.wind_farm.roses import Rose, rose_from
from wind_gym.physics.turbines import Turbine, turbine_from
from wind_gym.support import checks

# A farm's module, the classes of its site and its turbine, and our name for that turbine.
_SOURCES = {
    "horns-rev": ("hornsrev1", "Hornsrev1Site", "V80", "v80"),
    "lillgrund": ("lillgrund", "LillgrundSite", "SWT23", "swt-2.3"),
}
FARMS = tuple(_SOURCES)
FARM_OF_TURBINE = {source[-1]: farm for farm, source in _SOURCES.items()}
_HELD_UP_TO = 100.0  # PyWake's curves keep their last values: they have no cut-out


class Example(NamedTuple):
    """The parts of one of PyWake's example farms. Lengths are in metres."""

    layout: Layout
    turbine: Turbine
    rotor_diameter: float
    rose: Rose


@cache
def _read(name: str) -> Example:
    module_name, site_class, turbine_class, turbine_name = _SOURCES[name]
    module = importlib.import_module(f"py_wake.examples.data.{module_name}")
    site, machine = getattr(module, site_class)().ds, getattr(module, turbine_class)()
    speeds = np.append(module.power_curve[:, 0], _HELD_UP_TO)
    curves = {
        "speed": speeds,
        "power_watts": machine.power(speeds),
        "thrust_coefficient": machine.ct(speeds),
    }
    fields = {
        "direction": "wd",
        "frequency": "Sector_frequency",
        "weibull_a": "Weibull_A",
        "weibull_k": "Weibull_k",
    }
    sectors = {
        ours: site[theirs].values[site["wd"].values < 360] for ours, theirs in fields.items()
    }
    return Example(
        checked_layout(np.column_stack([module.wt_x, module.wt_y])),
        turbine_from(curves | {"name": turbine_name}),
        float(machine.diameter()),
        rose_from(sectors | {"name": name}),
    )


def example(name: str) -> Example:
    """Load one of `FARMS`. It needs the extra `wake`."""
    checks.require_extra("py_wake", "wake", f"The data of {name}")
    return _read(name)

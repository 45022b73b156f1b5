"""Make a table of a windIO wind resource that has a time axis, for a wind series."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from wind_gym.readers.options import OPTIONS, FarmFile
from wind_gym.readers.records.turbines import TurbineName, chosen_turbine
from wind_gym.readers.tables import FrameSource, Source
from wind_gym.readers.tables.containers import errors_naming
from wind_gym.readers.windio_resource import BY_WIND, TURBULENCE, Resource, wind_profile
from wind_gym.readers.yaml_loading import YAML_SUFFIXES, load_netcdf, load_yaml
from wind_gym.readers.yaml_values import structure_explained
from wind_gym.support.notes import Account, warn

_NESTING = ("site", "energy_resource", "wind_resource")


def is_windio(file: FarmFile) -> bool:
    """Whether it is a YAML or netCDF file, or a dict that is nested as windIO's are."""
    if file.path is not None:
        return file.path.suffix.lower() in (*YAML_SUFFIXES, ".nc")
    return isinstance(file.source, Mapping) and any(
        isinstance(file.source.get(key), Mapping) for key in (*_NESTING, *BY_WIND, "shear")
    )


def as_table(file: FarmFile, hub_height: float | None) -> tuple[Source, FarmFile]:
    """Its records as a table, and the options to read that with, such as its height and shear."""
    file.refuse_options(but={*OPTIONS[file.parameter]} - {"columns", "ignore", "sheet", "encoding"})
    name = str(file.path or "the wind_series")
    with (
        errors_naming(name),
        Account(file.parameter, name) as account,
        structure_explained("windIO"),
    ):
        keys: Any = account.track(_loaded(file))
        for key in _NESTING:
            keys = keys.get(key, keys)
        if "time" not in keys:
            raise ValueError("Its wind has no time axis. Give it as a rose.")
        resource = _chosen(Resource(keys), file, hub_height)
        frame, profile = resource.records(), wind_profile(resource, file.parameter)
        with suppress(KeyError, ValueError):
            frame["turbulence"] = np.broadcast_to(resource.along(TURBULENCE, ("time",)), len(frame))
        if TURBULENCE in keys and "turbulence" not in frame:
            warn(f"The wind series has no {TURBULENCE} for each time, so the farm's is used.")
        resource.warn_of_density()
    shear = profile.get("shear") if file.shear is None else file.shear
    height, units = file.height or profile.get("height"), {"direction": "deg", **file.units}
    options = replace(file, height=height, shear=shear, units=units, turbine=None)
    return FrameSource(frame, name), options


def _loaded(file: FarmFile) -> Mapping[str, Any]:
    if file.path is None:
        return dict(file.source)
    return load_netcdf(file.path) if file.path.suffix.lower() == ".nc" else load_yaml(file.path)


def _chosen(resource: Resource, file: FarmFile, hub_height: float | None) -> Resource:
    """The resource at one height and one turbine."""
    dims = {dim for key in BY_WIND for dim in resource.dims(key) or ()}
    if "height" in dims and len(heights := resource.heights().tolist()) > 1:
        resource = replace(resource, level=file.nearest(heights, hub_height))
    if "wind_turbine" in dims:
        turbines = list(map(TurbineName.called, resource.keys["wind_turbine"]))
        return replace(resource, turbine=turbines.index(chosen_turbine(turbines, file)))
    if file.turbine is not None:
        raise ValueError(f"Its wind has no axis wind_turbine. Leave {file.option('turbine')} out.")
    return resource

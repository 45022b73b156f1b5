"""A whole plant from a YAML file: a windIO wind energy system or a FLORIS input."""

import re
from collections.abc import Mapping
from pathlib import Path

from wind_gym.farms.wind_farm.farm import WindFarm
from wind_gym.farms.wind_farm.remarks import collected
from wind_gym.support import checks
from wind_gym.support.text_files import read_text

SUFFIXES = (".yaml", ".yml")
_MAX_MEGABYTES = 100


def read_plant(path: Path, overrides: Mapping[str, object]) -> WindFarm:
    """What `overrides` replaces is not read, so a part that cannot be used need not stop it."""
    from wind_gym.farms.wind_farm.readers import floris_input, windio_system
    from wind_gym.support.tables.containers import errors_naming

    checks.known_keywords(overrides, WindFarm.parameter_names())
    keys = set(
        re.findall(r"(?m)(?:^|[{,]\s*)[\"']?(\w+)[\"']?\s*:", read_text(path, _MAX_MEGABYTES))
    )
    with collected(), errors_naming(str(path)):
        if keys & {"wind_farm", "layouts"}:
            read, kind = windio_system.read, "windIO"
        elif "farm" in keys:
            read, kind = floris_input.read, "FLORIS"
        else:
            raise ValueError(
                "It is neither a windIO wind energy system, with site and wind_farm, nor a FLORIS "
                "input, with farm and flow_field. Give the file that includes the others."
            )
        try:
            parameters = read(path, overrides)
        except KeyError as error:
            raise ValueError(f"It has no {error}, which a {kind} file needs. Add it.") from None
        except (TypeError, AttributeError, IndexError) as error:
            raise ValueError(
                f"It is not laid out as a {kind} file is ({error}). Check it with {kind}."
            ) from None
        if "layout" in overrides:
            parameters.pop("turbine_names", None)
        return WindFarm(**(parameters | dict(overrides)))

"""Load a YAML file with its `!include`s, within limits on size and on what may be included.

Values are built straight from the parser's events. PyYAML's own loader cannot count what nested
aliases expand to, and it follows YAML 1.1, in which `1e6` is text and `010` is eight.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from wind_gym.readers.tables.vocabulary import SECONDS_IN
from wind_gym.support import checks
from wind_gym.support.notes import warn
from wind_gym.support.text_files import check_file, read_text

YAML_SUFFIXES = (".yaml", ".yml")
_MAX_MEGABYTES, _MAX_NETCDF_MEGABYTES = 100, 2_000
_MAX_VALUES = 5_000_000  # with every alias and include expanded
_MAX_NETCDF_VALUES = 25_000_000
_MAX_DEPTH = 60
_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map|python/tuple)|!")
_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,17}")
_FLOAT = re.compile(r"[-+]?([0-9][0-9_]*(\.[0-9_]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS_OF_FLOATS = {".nan": np.nan, ".inf": np.inf, "+.inf": np.inf, "-.inf": -np.inf}


def load_yaml(path: Path) -> dict[str, Any]:
    """The file's keys, which are always text. A netCDF file's variables are arrays."""
    check_file(path, _MAX_MEGABYTES)
    data = _Loader().load(path)
    if not isinstance(data, dict):
        raise ValueError(f"{path} holds no keys. Give a windIO or FLORIS file.")
    return data


def load_netcdf(path: Path) -> dict[str, Any]:
    """The variables of a netCDF file, as if a YAML file had included it."""
    check_file(path, _MAX_NETCDF_MEGABYTES)
    return _Loader().netcdf(path)


class _Loader:
    """Loads one file with all that it includes, and counts their values."""

    def __init__(self) -> None:
        self._values = self._netcdf_values = 0
        self._open: list[Path] = []
        self._loaded: dict[Path, tuple[object, int]] = {}  # with the count of its values

    def load(self, path: Path, depth: int = 0) -> object:
        events = yaml.parse(read_text(path, _MAX_MEGABYTES), _PARSER)
        self._open.append(path)
        try:
            starts = (each for each in events if isinstance(each, yaml.NodeEvent))
            documents = [self._value(start, events, {}, depth) for start in starts]
        except yaml.YAMLError as error:
            # The library's own message quotes the file, which may not be the user's to see.
            mark = getattr(error, "problem_mark", None)
            place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
            raise ValueError(
                f"{path} is not valid YAML{place}. Check its brackets, quotes and indentation, "
                "which must be by spaces."
            ) from None
        self._open.pop()
        documents = [each for each in documents if each is not None]
        if len(documents) > 1:
            raise ValueError(f"{path} holds several YAML documents. Keep one.")
        return documents[0] if documents else None

    def _error(self, event: Any, text: str) -> ValueError:
        return ValueError(f"{self._open[-1]} has, at line {event.start_mark.line + 1}, {text}")

    def _count(self, values: int) -> None:
        self._values += values
        if self._values > _MAX_VALUES:
            raise ValueError(
                f"It expands to more than {_MAX_VALUES:,} values. Remove nested aliases, and put "
                "long series in a netCDF file."
            )

    def _value(
        self, event: Any, events: Iterator[Any], anchors: dict[str, tuple[object, int]], depth: int
    ) -> object:
        """The value that starts with `event`."""
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise self._error(event, "an alias with no whole anchor before it. Correct it.")
            self._count(anchors[event.anchor][1])
            return anchors[event.anchor][0]
        if depth > _MAX_DEPTH:
            raise self._error(event, f"values nested more than {_MAX_DEPTH} deep. Flatten them.")
        before = self._values
        is_scalar = isinstance(event, yaml.ScalarEvent)
        self._count(1 + len(event.value) // 100 if is_scalar else 1)
        value: object
        if is_scalar and event.tag == "!include":
            value = self._included(event, depth)
        elif event.tag and not _STANDARD_TAG.fullmatch(event.tag):
            raise self._error(event, "a tag other than !include. Write plain numbers and lists.")
        elif is_scalar:
            value = _scalar(event)
        else:
            items = []
            while not isinstance(inner := next(events), yaml.CollectionEndEvent):
                items.append(self._value(inner, events, anchors, depth + 1))
            is_list = isinstance(event, yaml.SequenceStartEvent)
            value = items if is_list else self._mapping(event, items)
        if event.anchor:
            anchors[event.anchor] = value, self._values - before
        return value

    def _mapping(self, event: Any, items: list[object]) -> dict[str, object]:
        own: dict[str, object] = {}
        merged: dict[str, object] = {}
        for key, value in zip(items[::2], items[1::2], strict=True):
            if isinstance(key, list | dict):
                raise self._error(event, "a key that is not a word or a number. Correct it.")
            others: list[Any] = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(each, dict) for each in others):
                for each in others:
                    merged = each | merged
                continue
            if str(key) in own:
                warn(str(self._error(event, "a section with one key twice. The last is used.")))
            own[str(key)] = value
        return merged | own

    def _included(self, event: Any, depth: int) -> object:
        # Files from Windows have backslashes. A link counts as the file that it leads to.
        named = self._open[-1].parent / event.value.strip().replace("\\", "/")
        path = Path(os.path.realpath(named))
        suffix = path.suffix.lower()
        if suffix not in (*YAML_SUFFIXES, ".nc"):
            raise self._error(event, "an !include that is no .yaml, .yml or .nc file. Remove it.")
        if not path.exists():
            raise ValueError(f"It includes {path}, which is not there. Copy its folders too.")
        check_file(path, _MAX_MEGABYTES if suffix in YAML_SUFFIXES else _MAX_NETCDF_MEGABYTES)
        if path in (each.resolve() for each in self._open):
            raise ValueError("Its files include each other without end. Remove an !include.")
        if path in self._loaded:
            self._count(self._loaded[path][1])
            return self._loaded[path][0]
        before = self._values
        value = self.netcdf(path) if suffix == ".nc" else self.load(named, depth + 1)
        if not isinstance(value, dict | list | int | float):
            raise ValueError(f"It includes {path}, which holds no keys, list or number. Remove it.")
        self._loaded[path] = value, self._values - before
        return value

    def netcdf(self, path: Path) -> dict[str, object]:
        """Read as windIO does: a coordinate or scalar as it is, others as `data` and `dims`."""
        checks.require_extra("netCDF4", "windio", "Reading a netCDF file")
        import netCDF4

        found: dict[str, object] = {}
        try:
            with netCDF4.Dataset(path) as dataset:
                for name, variable in dataset.variables.items():
                    # A small file can declare a huge array.
                    self._netcdf_values += np.prod(variable.shape, dtype=float)
                    if self._netcdf_values > _MAX_NETCDF_VALUES:
                        raise ValueError(
                            f"{path} has more than {_MAX_NETCDF_VALUES:,} values. Cut it down to "
                            "the wind at one place."
                        )
                    data: Any = np.ma.asarray(variable[...])
                    if data.dtype.kind in "fiu":
                        data = data.astype(np.float64).filled(np.nan)
                        unit = str(getattr(variable, "units", "")).lower().partition(" ")[0]
                        if name == "time" and unit in SECONDS_IN:  # as in 'hours since 2018-01-01'
                            data = (data * SECONDS_IN[unit] * 1e6).round().astype("timedelta64[us]")
                    dims = list(variable.dimensions)
                    found[name] = data if dims in ([name], []) else {"data": data, "dims": dims}
        except (OSError, RuntimeError):
            raise ValueError(f"{path} is not a whole netCDF file. Save it again.") from None
        return found


def _scalar(event: Any) -> object:
    text: str = event.value
    if not event.implicit[0] and (event.tag or "!").endswith(("!", ":str")):  # quoted, or so tagged
        return text
    if _INTEGER.fullmatch(text):
        # With noughts in front it is a name such as 007, which still serves as a number.
        return text if re.match("0[0-9]", text) else int(text.replace("_", ""))
    if _FLOAT.fullmatch(text):
        return float(text.replace("_", ""))
    return _WORDS.get(text.lower(), _WORDS_OF_FLOATS.get(text.lower(), text))

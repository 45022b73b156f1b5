"""Policies named on the command line: saved runs, Stable-Baselines3 zips and `module:function`."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

import agents
from agents.saved_runs import MANIFEST

_NOT_THE_USERS = ("wind_gym", "baselines", "agents", "wind_lab", "importlib")


def is_source(text: str) -> bool:
    """False for a bare word that is no file, which can only be a baseline's name."""
    path = Path(text)
    return ":" in text or bool(path.suffix) or len(path.parts) > 1 or _on_disk(path) is not None


def _on_disk(path: Path) -> Path | None:
    # Stable-Baselines3 adds .zip when it saves, so users often name the model without it.
    zipped = Path(f"{path}.zip")
    if zipped.is_file() and not (path / MANIFEST).exists():
        return zipped
    return path if path.exists() else None


def load_policy(source: str, statistics: Path | None = None, seed: int = 0) -> Any:
    path = _on_disk(Path(source))
    if path is not None and path.is_file() and path.name != MANIFEST:
        from agents.sb3.users_zips import ForeignAgent

        return ForeignAgent(path, statistics, seed)
    if statistics is not None:
        raise ValueError(f"--vecnormalize goes with a Stable-Baselines3 zip, and {source} is none.")
    if path is not None:
        return agents.load(path if path.is_dir() else path.parent)
    module, _, attribute = source.rpartition(":")
    if not module or not all(part.isidentifier() for part in attribute.split(".")):
        raise FileNotFoundError(
            f"There is nothing at {source}. Give a saved run's folder, a Stable-Baselines3 zip, "
            "or module:function."
        )
    with blaming(source):
        return reduce(getattr, attribute.split("."), _import(module))


def _import(name: str) -> ModuleType:
    """A user's module, by its file if it is here: its name may be `agents` or `baselines` too."""
    stem = Path(*name.split("."))
    candidates = (
        [Path(name)] if name.endswith(".py") else [Path(f"{stem}.py"), stem / "__init__.py"]
    )
    file = next((each for each in candidates if each.is_file()), None)
    for folder in {Path.cwd(), Path(name).absolute().parent}:
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
    is_ours = name.partition(".")[0] in ("agents", "baselines")
    if file is None or not (is_ours or name.endswith(".py")):
        return importlib.import_module(name)
    spec = importlib.util.spec_from_file_location(f"_user_{file.stem}", file)
    if spec is None or spec.loader is None:
        raise ValueError(f"{file} is not a Python module.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Report a fault in a user's own code in one line, with its place."""
    try:
        yield
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        ours = Path(frame.filename).parent.name in _NOT_THE_USERS or frame.filename[0] == "<"
        if ours and isinstance(error, ValueError):
            raise ValueError(f"{source}: {error}") from None
        place = "" if ours else f" (line {frame.lineno} of {frame.filename})"
        raise ValueError(f"{source} failed with {type(error).__name__}: {error}{place}") from None

"""Versioned JSON files, and writes that happen whole or not at all."""

import json
import platform
import shutil
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from wind_gym.support import checks
from wind_gym.support.text_files import read_text

_MAX_MEGABYTES = 1_000
_PARTIAL = ".partial-"
_SYSTEM_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")
_LIBRARIES = (
    "wind-gym",
    "gymnasium",
    "numpy",
    "scipy",
    "stable-baselines3",
    "torch",
    "numba",
    "py_wake",
)


def library_versions() -> dict[str, str]:
    """The versions of Python and of the installed libraries that results depend on."""
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def json_ready(value: object) -> object:
    """Arrays and tuples as lists, with None for NaN."""
    if isinstance(value, np.ndarray):
        return json_ready(value.tolist())
    if isinstance(value, list | tuple):
        return [json_ready(each) for each in value]
    return None if isinstance(value, float) and np.isnan(value) else value


def json_bytes(data: object) -> bytes:
    """The contents of a JSON file. NaN is refused, as JSON has none."""
    return (json.dumps(data, indent=1, allow_nan=False) + "\n").encode()


def read_stored(path: Path, kind: str, version: int) -> dict[str, Any]:
    """A JSON file whose `format` is `kind`, in a version that this release reads."""
    try:
        data = json.loads(read_text(path, _MAX_MEGABYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(
            f"{path} is damaged or cut short ({error}). Restore it from a copy, or make it again."
        ) from None
    if not isinstance(data, dict) or data.get("format") != kind:
        raise ValueError(f"{path} does not hold a {kind}. Give one that wind-gym wrote.")
    checks.format_version(str(path), data.get("format_version"), version)
    return data


def check_folder(folder: Path, allowed: Collection[str] | None = ()) -> None:
    """Refuse a folder that cannot be written, or that holds names outside `allowed`.

    `allowed=None` admits anything. Nothing is created.
    """
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not existing.is_dir():
        raise ValueError(f"Cannot write to {folder}: {existing} is a file. Choose a folder.")
    if existing == folder and allowed is not None:
        others = sorted(
            each.name
            for each in folder.iterdir()
            if each.name not in (*allowed, *_SYSTEM_LITTER) and not each.name.startswith(_PARTIAL)
        )
        if others:
            raise ValueError(
                f"{folder} already holds other files ({', '.join(others[:3])}"
                f"{', ...' if len(others) > 3 else ''}). Choose a new or empty folder."
            )
    try:
        # Not with `tempfile`: on Windows it takes a denial for a name in use, and tries 2³¹ more.
        probe = _partial(existing)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise ValueError(
            f"Cannot write to {folder} ({error.strerror}). Choose a folder that you can write to."
        ) from None


def _partial(parent: Path) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    return parent / f"{_PARTIAL}{uuid.uuid4().hex}"


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Make an OSError name `path`. The system's own names no file, or the temporary one."""
    try:
        yield
    except OSError as error:
        named = type(error)(
            f"Cannot write {path} ({error.strerror or error}). "
            "Check that the disk has room and that you can write there, and try again."
        )
        named.errno = error.errno
        raise named from None


def write_file(path: Path, data: bytes) -> None:
    """Write a file whole or not at all, making its folder if need be."""
    with _naming(path):
        partial = _partial(path.parent)
        try:
            partial.write_bytes(data)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Fill a new or empty folder. The last file should be the one that marks it complete."""
    check_folder(folder)
    if folder.exists():  # it may be a mount or someone's working directory, so it must stay
        for name, data in files.items():
            write_file(folder / name, data)
        return
    with _naming(folder):
        partial = _partial(folder.parent)
        try:
            partial.mkdir()
            for name, data in files.items():
                (partial / name).write_bytes(data)
            partial.rename(folder)
        finally:
            shutil.rmtree(partial, ignore_errors=True)


def check_new_file(path: Path, overwrite: bool) -> None:
    """Refuse a file that cannot be written, or that would replace another unasked."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} exists. Choose another name, or replace it with --overwrite."
        )
    check_folder(path.parent, allowed=None)

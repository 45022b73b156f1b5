"""Load the policy or the environment that a user names on the command line."""

from dataclasses import dataclass, replace
from pathlib import Path

import agents
from agents.internal import MANIFEST, PRETRAINED, farm_of_zip
from baselines.internal import LoadedModel, WrapperStack, is_yaw_table, wrapper_stack_of
from wind_gym import Farm
from wind_gym.support.text_files import names_a_file
from wind_lab.users.code import blaming, load_code, names_code

_CHOOSE = "Name the file with --vecnormalize, or give --vecnormalize none to use no statistics."
_UNKNOWN = (
    "The model is scored without VecNormalize. Its zip holds no last observation, so it may have "
    f"been trained under one. {_CHOOSE}"
)


@dataclass(frozen=True)
class ModelFile:
    """A Stable-Baselines3 zip, which is opened once its environment is known.

    `statistics` is the user's choice of VecNormalize statistics: a file, `none`, or None for a
    search. `farm` is the farm that it was trained on, if the zip is a saved run's.
    """

    path: Path
    statistics: Path | None
    farm: Farm | None


def is_source(text: str) -> bool:
    """Whether the text names a file or code. A bare word can only be a baseline's name."""
    path = Path(text)
    return text in PRETRAINED or ":" in text or names_a_file(path) or _on_disk(path) is not None


def _on_disk(path: Path) -> Path | None:
    # Stable-Baselines3 adds .zip when it saves, so users often name the model without it.
    zipped = Path(f"{path}.zip")
    if zipped.is_file() and not (path / MANIFEST).exists():
        return zipped
    return path if path.exists() else None


def load_policy(source: str, statistics: Path | None = None) -> object:
    """The policy in a saved run, a zip, a yaw table or `module:function`.

    A zip has yet to be `opened`, and a table to be read. `statistics` is as in `ModelFile`.
    """
    is_table = is_yaw_table(source) and not Path(source).is_dir()
    path = None if is_table or source in PRETRAINED else _on_disk(Path(source))
    if path is not None and path.is_file() and path.name != MANIFEST:
        return ModelFile(path, statistics, farm_of_zip(path))
    if statistics is not None:
        raise ValueError(f"--vecnormalize goes with a Stable-Baselines3 zip, and {source} is none.")
    if source in PRETRAINED:
        return agents.load(source)
    if is_table:
        return Path(source)  # a yaw table is read once its farm is known
    if path is not None:
        return agents.load(path if path.is_dir() else path.parent)
    if not names_code(source):
        raise FileNotFoundError(
            f"There is nothing at {source}. Give a saved run's folder, a Stable-Baselines3 zip, "
            "a yaw table, or module:function."
        )
    return load_code(source)


def opened(policy: object, stack: WrapperStack) -> object:
    """What `load_policy` gave, with a zip opened for this wrapper stack."""
    if not isinstance(policy, ModelFile):
        return policy
    return open_model(policy.path, policy.statistics, policy.farm, stack)


def load_environment(source: str) -> WrapperStack:
    """The wrapper stack of the environment that `module:function` makes."""
    if not names_code(source):
        raise ValueError(
            f"--env takes module:function, got {source!r}. Name a function that returns your "
            "wrapped environment, as in train:make_env. For a scenario, use --scenario."
        )
    target = load_code(source)
    with blaming(source):
        return wrapper_stack_of(target)


def trained_on(policy: object) -> Farm | None:
    """The farm that a loaded policy was trained on, or None if that is not known."""
    return policy.farm if isinstance(policy, agents.Agent | ModelFile) else None


def open_model(
    path: Path, chosen: Path | None, farm: Farm | None, stack: WrapperStack
) -> LoadedModel:
    """The model in a zip, with its statistics.

    `chosen` is the user's choice of statistics: a file, `none`, or None for a search. `farm` is the
    farm that the model was trained on, if that is known.
    """
    from agents.sb3.users_zips import load_model, load_statistics  # only a zip needs torch

    loaded = LoadedModel(load_model(path), farm)
    loaded.check_spaces(stack)
    if chosen is not None and str(chosen).lower() == "none":
        return replace(loaded, notes=("No VecNormalize statistics were looked for.",))
    if chosen is None and not stack.has_statistics:
        chosen = _search(path, loaded, stack)
    if chosen is None:
        return replace(loaded, notes=(_UNKNOWN,)) if loaded.may_hide_statistics(stack) else loaded
    note = f"Using the VecNormalize statistics in {chosen}."
    statistics = load_statistics(chosen)
    return replace(loaded, statistics=statistics if statistics.norm_obs else None, notes=(note,))


def _search(path: Path, loaded: LoadedModel, stack: WrapperStack) -> Path | None:
    """The one file of statistics near the zip that fits it, or None if the model needs none."""
    from agents.sb3.users_zips import load_statistics, statistics_near

    needed = loaded.needs_statistics(stack)
    if needed is False:
        return None
    near, contested = statistics_near(path)
    fitting = [each for each in near if loaded.fits(load_statistics(each), stack)]
    if len(fitting) == 1 and not contested:
        return fitting[0]
    if fitting:
        raise ValueError(
            f"It is unclear whether {path} goes with the VecNormalize statistics in "
            f"{' or '.join(map(str, fitting))}. {_CHOOSE}"
        )
    if not needed:
        return None
    found = "none are beside it"
    if near:
        found = f"those in {' and '.join(map(str, near))} do not fit its stored observations"
    raise ValueError(f"{path} was trained under VecNormalize statistics, and {found}. {_CHOOSE}")

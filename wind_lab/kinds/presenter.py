"""What each kind of farm supplies to the commands, the studies and the report."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import baselines
from baselines.internal import PolicyRunner, solver_for
from wind_gym import Farm
from wind_gym.internal import ArrayPolicy, env_id
from wind_lab.kinds.metrics import Metrics
from wind_lab.results import AnyScenarioResult, DetailsType, ScoreType, Versions

if TYPE_CHECKING:
    from wind_lab.calibration.result import Calibration
    from wind_lab.plotting import Plots

FarmType = TypeVar("FarmType", bound=Farm)


class Printout(NamedTuple):
    """What `wind-gym solve` or `evaluate` shows and writes.

    `data` is the JSON and `columns` the CSV. The terminal gets a table of `header` and `lines`,
    then the sentences of `closing`. `files` has further files for `--out`, by name.
    """

    data: dict[str, Any]
    columns: Mapping[str, Sequence[object]]
    header: Sequence[str]
    lines: Sequence[Sequence[str]]
    closing: Sequence[str]
    files: Mapping[str, bytes] = MappingProxyType({})


class Presenter(ABC, Generic[FarmType, ScoreType, DetailsType]):
    """The words, table columns and figures of one kind of farm.

    A policy's *details* are what its figures need besides its score. Both are frozen dataclasses
    of numbers, text, tuples, `Floats` and other such dataclasses. A study stores their fields side
    by side in one JSON object, so no two may have the same name.

    Attributes:
        SCORE_TYPE: The class of the score that the kind's solver returns.
        DETAILS_TYPE: The class that `details` returns.
        METRICS: The numbers that are reported of a policy, besides its regret.
        MEANINGS: What each baseline is, by name.
        SIMPLE_BASELINE: The best baseline that needs no solver, for the report's overview.
        OBJECTIVE: What regret is a share of, as in "the farm's best power".
        INEXACT_REFERENCE: What sentences call the reference where it is not the proven optimum.
        INEXACT_NOTE: The note that then goes under every table.
        FIRST_VERSIONS: The versions behind a stored score that records none.
    """

    SCORE_TYPE: ClassVar[type[Any]]
    DETAILS_TYPE: ClassVar[type[Any]]
    METRICS: ClassVar[Metrics[Any]]
    MEANINGS: ClassVar[Mapping[str, str]]
    SIMPLE_BASELINE: ClassVar[str]
    OBJECTIVE: ClassVar[str] = "power"
    INEXACT_REFERENCE: ClassVar[str] = "best policy found"
    INEXACT_NOTE: ClassVar[str] = "Regret is from the best policy that a multi-start search found."
    FIRST_VERSIONS: ClassVar[Versions] = MappingProxyType({})

    def prepare(self, farm: FarmType) -> None:
        """Solve the farm before any run starts, so that workers find the solution cached."""
        solver_for(farm).solve(farm)

    def baseline_names(self, farm: FarmType) -> tuple[str, ...]:
        """The baselines that a study scores. The first is the reference, and one is `greedy`."""
        return solver_for(farm).baselines(farm)

    def baseline(self, name: str, farm: FarmType, seed: int) -> ArrayPolicy:
        """The policy of one of `baseline_names`."""
        return baselines.baseline(name, farm, seed)

    def lead(self, score: ScoreType, greedy: ScoreType) -> tuple[float, str]:
        """The share by which a score passes greedy's in `OBJECTIVE`, and that in other terms."""
        extra = score.watts - greedy.watts
        return extra / greedy.watts, f"{abs(extra) / 1e6:.3g} MW"

    def calibration(self, farm: FarmType) -> "Calibration":
        """A cascade fitted to simulated episodes of this farm."""
        raise ValueError(f"A cascade is fitted to a row, and {env_id(farm)} is none. Try jensen.")

    def notes(self, farm: FarmType, reference: ScoreType) -> list[str]:
        """What a reader should know about the farm before reading its results."""
        return []

    def headline(self, scenario: AnyScenarioResult) -> str:
        """What the report says before all else, if it is about a user's own farm."""
        return ""

    def bound(self, farm: FarmType, reference: ScoreType) -> baselines.UpperBound | None:
        """The upper bound in the winds of this score, or None if a report needs none.

        Raises:
            ValueError: With the reason, if the farm needs one and has none.
        """
        return None

    def description(self, farm: FarmType) -> list[str]:
        """Lines that say what was understood of a farm that was read from a user's files."""
        return []

    def parameters(self, farm: FarmType) -> dict[str, str]:
        """The farm's parameters as text, by name, for the report."""
        return {name: str(value) for name, value in farm.to_dict().items()}

    def solution_files(self, farm: FarmType) -> tuple[str, ...]:
        """The names of the files that `solution_printout` has for `--out`."""
        return ()

    @abstractmethod
    def introduction(self, farm: FarmType) -> str:
        """What the scenario is, for a reader who knows neither it nor wind farms."""

    @abstractmethod
    def details(self, runner: PolicyRunner, farm: FarmType, score: ScoreType) -> DetailsType:
        """Run the policy for what the figures need besides its score."""

    @abstractmethod
    def plots(self) -> type["Plots[ScoreType, DetailsType]"]:
        """The class that draws the report's figures, but for the learning curves.

        Import it only in this method, so that commands which draw nothing start without Matplotlib.
        """

    @abstractmethod
    def solution_printout(self, farm: FarmType, steps: Mapping[str, float] | None) -> Printout:
        """What `wind-gym solve` shows.

        Unless `steps` is None, it has the `solution_files` too. `steps` has a yaw table's
        `direction_step` and `speed_step`, where the user gave them.
        """

    @abstractmethod
    def score_printout(
        self, score: ScoreType, policy: object, farm: FarmType, seed: int
    ) -> Printout:
        """What `wind-gym evaluate` shows of a score that was made with this seed."""

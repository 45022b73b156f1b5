"""The parameters of the wind farms' wake model, and its named members. `wakes.py` has equations."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from wind_gym.support import checks


class WakeModel(NamedTuple):
    """One member of the family of wake models. The defaults are `niayifar`.

    Below, γ is a turbine's yaw and Ct its thrust coefficient with no yaw. A wake's *skew* is its
    angle to the wind, in radians.

    Attributes:
        yaw_loss_exponent: Below its rating, a turbine's power goes as about cos γ to this power.
        expansion: A factor on the rate at which a wake widens, and so recovers.
        skew, skew_exponent: A yaw gives a skew of `skew` × Ct × cos(γ)^`skew_exponent` × sin γ.
        skew_decay: The skew falls as 1 / (1 + `skew_decay` × the diameters downwind)².
        rotation: A wake's rotation adds this times the thrust to its skew, even with no yaw.
        secondary_steering: A turbine adds to its wake's skew this times the skew by yaw that is
            left in the wakes that it stands in.
    """

    yaw_loss_exponent: float = 3.0
    expansion: float = 1.0
    skew: float = 0.5
    skew_exponent: float = 4.0
    skew_decay: float = 0.1
    rotation: float = 0.0
    secondary_steering: float = 0.0

    @property
    def label(self) -> str:
        """Its name, or that of the nearest named model with what differs from it."""
        changes = {
            name: [
                f"{key}={own:g}"
                for key, own, its in zip(self._fields, self, model, strict=True)
                if own != its
            ]
            for name, model in WAKE_MODELS.items()
        }
        name = min(changes, key=lambda name: len(changes[name]))
        return f"{name} with {', '.join(changes[name])}" if changes[name] else name

    def to_spec(self) -> str | dict[str, float]:
        """The stored form: its name, or else all its parameters."""
        return self.label if self.label in WAKE_MODELS else self._asdict()


NIAYIFAR = WakeModel()
# `benchmarks/wake_fit.py` gives these. A model's numbers never change: another fit gets a new name.
LES_FIT = WakeModel(
    yaw_loss_exponent=2.06,
    skew=0.356,
    skew_exponent=2.0,
    skew_decay=0.0526,
    rotation=0.0264,
    secondary_steering=1.58,
)
WAKE_MODELS = {"niayifar": NIAYIFAR, "les-fit": LES_FIT}

RANGES = {
    "yaw_loss_exponent": (1.0, 4.0),
    "expansion": (0.25, 4.0),
    "skew": (0.0, 1.0),
    "skew_exponent": (2, 4),
    "skew_decay": (0.01, 0.5),
    "rotation": (-0.1, 0.1),
    "secondary_steering": (0.0, 5.0),
}


def given_wake_model(given: object) -> dict[str, Any]:
    """Validate the keyword `wake_model`, and return any `name` and the parameters that it sets."""
    if isinstance(given, WakeModel):
        given = given._asdict()
    if not isinstance(given, Mapping):
        given = {"name": given}
    checks.known_keys("parameter of wake_model", given, ("name", *RANGES))
    checked = {
        key: checks.choice("wake_model of a wind farm", each, WAKE_MODELS)
        if key == "name"
        else checks.number(f"wake_model.{key}", each, *RANGES[key])
        for key, each in given.items()
    }
    if checked.get("skew_exponent", 2) not in (2, 3, 4):
        raise ValueError(
            f"wake_model.skew_exponent must be 2, 3 or 4, got {given['skew_exponent']}."
        )
    return checked

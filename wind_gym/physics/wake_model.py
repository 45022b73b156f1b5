"""The parameters of the wind farms' wake model. `wakes.py` has its equations."""

from typing import NamedTuple


class WakeModel(NamedTuple):
    """One member of the family of wake models. The defaults are `niayifar`.

    Below, γ is a turbine's yaw and Ct its thrust coefficient. A wake's *skew* is its angle to the
    wind, in radians.

    Attributes:
        yaw_loss_exponent: Below its rating, a turbine's power goes as about cos γ to this power.
        expansion: A factor on the rate at which a wake widens, and so recovers.
        skew, skew_exponent: A yaw gives a skew of `skew` × Ct × cos(γ)^`skew_exponent` × sin γ.
        skew_decay: The skew falls as 1 / (1 + `skew_decay` × the diameters downwind)².
        rotation: A wake's rotation adds this times Ct to its skew, even with no yaw.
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


NIAYIFAR = WakeModel()

"""Sentences on what a farm in time and its controllers assume, and what they leave out."""

import numpy as np

from baselines import YawController
from wind_gym import DynamicWindFarm
from wind_lab.text_formats import and_joined

_VANES = {
    "own": "each turbine's own vane",
    "mean": "the mean of all vanes",
    "kalman": "a Kalman filter's estimate of the local winds and the sensors' biases",
}
_COMPASSES = {
    "mean": " Averaging vanes assumes true compasses.",
    "kalman": " It assumes that the compasses are true on average, and that the faults have the "
    "sizes in this farm's parameters.",
}


def bias_text(bias: float | tuple[float, ...]) -> str:
    """A bias among the parameters: each turbine's own, or the size of those that are drawn."""
    if isinstance(bias, tuple):
        return ", ".join(f"{each:g}°" for each in bias)
    return f"{bias:g}°{', as the standard deviation of each draw' * bool(bias)}"


def faults_sentence(farm: DynamicWindFarm) -> str:
    """The local winds and sensors' faults that the farm has, with a space after; or nothing."""
    faults = {
        f"each turbine's wind differs from the farm's by {farm.local_spread:g}°": farm.local_spread,
        "compasses are biased": farm.compass_bias,
        "vanes are biased": farm.vane_bias,
        f"measured speeds err by {100 * farm.speed_error:g}%": farm.speed_error,
    }
    present = [text for text, size in faults.items() if np.any(size)]
    return f"As on a real farm, {and_joined(present)}. " if present else ""


def limits_sentence(farm: DynamicWindFarm) -> str:
    """What the model of this farm leaves out."""
    lacks = ["loads"]
    lacks += [] if farm.local_spread else ["local winds", "meandering"]
    lacks += [] if np.any(farm.compass_bias) or np.any(farm.vane_bias) else ["biased sensors"]
    return (
        f"This model leaves out {and_joined(lacks)}. Before you deploy the table, evaluate it with "
        "--sensitivity."
    )


def shared_record(farm: DynamicWindFarm) -> list[str]:
    """The note for policies that were tuned or trained on a farm with a wind series."""
    if farm.wind_series is None:
        return []
    return [
        f"Tuning and scoring share one record, {farm.wind_series.name!r}, for any policy that was "
        "tuned or trained on it. Its gain may be smaller in other weather: to check, score it on "
        "another record."
    ]


def record_notes(farm: DynamicWindFarm, policy: object) -> list[str]:
    """The note on a shared record, unless the policy is a controller that nothing has tuned."""
    is_untuned = isinstance(policy, YawController) and not (
        policy.table and policy.table.controller
    )
    return [] if is_untuned else shared_record(farm)


def controller_sentence(controller: YawController) -> str:
    """A controller's settings, and what they assume."""
    settings = controller.settings
    return (
        f"The controller goes by {_VANES[settings.vanes]}, through a filter of "
        f"{settings.time_constant:g} s, with a dead band of {settings.dead_band:g}°."
        f"{_COMPASSES.get(settings.vanes, '')}"
    )

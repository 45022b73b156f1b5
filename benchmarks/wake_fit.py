"""Fit `les-fit` to large-eddy simulations (LES), and compare wake models with them and with farms.

    WIND_GYM_DATA=FOLDER python benchmarks/wake_fit.py [--pictures docs/pictures]

docs/wake-model.md says what the folder holds and where to get it. This prints that page's tables.
"""

import argparse
import os
from functools import partial
from pathlib import Path

import numpy as np
from measured_rows import MeasuredRows, in_time
from scipy.optimize import least_squares, minimize_scalar
from simulated_cases import Cases, YawSteps, floris_power, our_power

from baselines import evaluate, solve
from wind_gym.physics.wake_model import LES_FIT, NIAYIFAR, RANGES

# The fit starts from `niayifar`, with the skew's exponent as Jiménez, Crespo and Migoya state it.
START = NIAYIFAR._replace(skew_exponent=2.0, rotation=0.01, secondary_steering=0.5)
FITTED = ("skew", "skew_decay", "rotation", "secondary_steering")
MODELS = {
    "`niayifar`": partial(our_power, NIAYIFAR),
    "`les-fit`": partial(our_power, LES_FIT),
    "FLORIS": floris_power,
}


def fit(cases, chosen, start=START):
    """The model that fits the chosen steered cases, of those whose twin had the same wind."""
    chosen = chosen & cases.is_sound

    # The yaw loss is fitted first, to the front turbines alone, so that it makes up for nothing.
    def own_error(exponent):
        return np.abs(cases.own_losses(exponent) - cases.own_losses())[chosen].mean()

    exponent = minimize_scalar(own_error, bounds=RANGES["yaw_loss_exponent"]).x

    def model(values):
        return start._replace(
            yaw_loss_exponent=float(exponent), **dict(zip(FITTED, values.tolist(), strict=True))
        )

    def errors(values):
        return (cases.gains(partial(our_power, model(values))) - cases.gain)[chosen]

    first, bounds = [getattr(start, name) for name in FITTED], [RANGES[name] for name in FITTED]
    options = {"loss": "soft_l1", "f_scale": 0.01, "x_scale": "jac", "ftol": 1e-5}
    return model(least_squares(errors, first, bounds=np.transpose(bounds), **options).x)


def cross_validated(cases, start):
    """Each case's gain in a model that was fitted without any case of its layout."""
    gains = np.empty_like(cases.gain)
    for layout in np.unique(cases.layout):
        is_held_out = cases.layout == layout
        model = fit(cases, ~is_held_out, start)
        gains[is_held_out] = cases.gains(partial(our_power, model))[is_held_out]
    return gains


def print_table(head, lines):
    print(f"\n| {' | '.join(head)} |\n|---|{'--:|' * (len(head) - 1)}")
    for line in lines:
        print(f"| {' | '.join(line)} |")


def summary(cases, gains):
    errors = 100 * np.abs(gains - cases.gain)
    return [
        f"{errors.mean():.2f}",
        f"{errors[cases.is_sound].mean():.2f}",
        f"{np.corrcoef(gains, cases.gain)[0, 1]:.2f}",
        f"{cases.picks(gains):.0%}",
    ]


def old_table_in_v1(name):
    """The best gains found in both versions, and what the yaw table of v0 earns in v1."""
    score = evaluate(solve(name).yaw_table(), f"{name}-v1")
    gains = solve(name).gain, solve(f"{name}-v1").gain, score.gain
    return [f"`{name}`", *(f"{each:.2%}" for each in gains), f"{score.share_of_gain:.0%}"]


def draw(folder, cases, gains, rows, predicted, steps):
    import matplotlib.pyplot as plt

    colours = dict(zip(MODELS, ("#d55e00", "#0072b2", "#009e73"), strict=True))
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.7), sharey=True, layout="constrained")
    for axis, name in zip(axes, MODELS, strict=True):
        axis.axline((0, 0), slope=1, color="black", linewidth=0.8)
        for which, style in (
            (cases.is_sound, {"color": colours[name], "s": 8}),
            (~cases.is_sound, {"color": "grey", "marker": "x", "label": "twin in another wind"}),
        ):
            axis.scatter(100 * cases.gain[which], 100 * gains[name][which], **style)
        axis.set(
            title=name.strip("`"), xlabel="Gain in the LES (%)", xlim=(-22, 30), ylim=(-22, 30)
        )
    axes[0].set_ylabel("Gain in the model (%)")
    axes[0].legend(loc="upper left", frameon=False)
    figure.savefig(folder / "les-gains.png", dpi=100)

    figure, axes = plt.subplots(1, 3, figsize=(10, 3.4), sharey=True, layout="constrained")
    for axis, title in zip(axes, rows.PICTURED, strict=True):
        measured = rows.rows[title].measured
        places = np.arange(1, len(measured) + 1)
        axis.plot(places, measured, "ko", label="measured")
        for name, dashes in zip(MODELS, ("-", "--", ":"), strict=True):
            axis.plot(
                places, predicted[name][title], dashes, color=colours[name], label=name.strip("`")
            )
        axis.set(title=title, xlabel="Turbine along the row", xticks=places, ylim=(0, 1.05))
    axes[0].set_ylabel("Power over the first turbine's")
    axes[0].legend(frameon=False)
    figure.savefig(folder / "measured-rows.png", dpi=100)

    figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), sharey=True, layout="constrained")
    for turbine, axis in enumerate(axes):
        axis.plot(*steps.shown(steps.power, turbine), color="black", linewidth=0.8, label="LES")
        for name, model in (("`niayifar`", NIAYIFAR), ("`les-fit`", LES_FIT)):
            axis.plot(
                *steps.shown(steps.ours(model), turbine), color=colours[name], label=name.strip("`")
            )
        axis.set(title=f"Turbine {turbine + 1}", xlabel="Seconds")
    axes[0].set_ylabel("Power over the first's with no yaw")
    axes[0].legend(frameon=False)
    figure.savefig(folder / "yaw-steps.png", dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--pictures", type=Path, help="a folder to draw the page's pictures into")
    pictures = parser.parse_args().pictures
    if "WIND_GYM_DATA" not in os.environ:
        parser.exit(message="Skipped: set WIND_GYM_DATA to the folder of the data.\n")
    data = Path(os.environ["WIND_GYM_DATA"])
    cases, rows, steps = Cases(data / "les"), MeasuredRows(data), YawSteps(data / "les")
    fitted = fit(cases, np.ones(len(cases.gain), bool))
    print(f"{len(cases.gain)} steered cases in {len(set(cases.layout))} layouts.", end=" ")
    print(f"{np.sum(~cases.is_sound)} have a twin from another wind.\nThe fit: {fitted}")
    gains = {name: cases.gains(power) for name, power in MODELS.items()}
    gains["`les-fit`, cross-validated"] = cross_validated(cases, fitted)
    print_table(
        ["Model", "Error, points", "On the sound cases", "Correlation", "Picks"],
        ([name, *summary(cases, each)] for name, each in gains.items()),
    )
    print("\nThe front turbine's power when yawed, less the LES's, in points of its unyawed power:")
    for model in (NIAYIFAR, LES_FIT):
        errors = 100 * (cases.own_losses() - cases.own_losses(model.yaw_loss_exponent))
        errors = errors[cases.is_sound & (cases.front_yaw != 0)]
        print(f"  {model.label}: mean {errors.mean():+.2f}, mean size {np.abs(errors).mean():.2f}")
    predicted = {name: rows.predicted(power) for name, power in MODELS.items()}
    print_table(
        ["Model", *rows.SETS],
        ([name, *(f"{each:.3f}" for each in rows.errors(predicted[name]))] for name in MODELS),
    )
    print_table(["", *steps.HEAD], steps.lines({"`niayifar`": NIAYIFAR, "`les-fit`": LES_FIT}))
    row = rows.rows["Horns Rev"]
    lines = {"Measured": row.measured} | {f"In time, {v}": in_time(row, v) for v in ("v0", "v1")}
    print_table(
        ["Turbine", *map(str, range(2, 11)), "Mean error"],
        (
            [
                name,
                *(f"{each:.2f}" for each in own[1:]),
                f"{np.mean((own - row.measured)[1:]):+.3f}",
            ]
            for name, own in lines.items()
        ),
    )
    print_table(
        ["Scenario", "Best in v0", "Best in v1", "v0's table in v1", "Share"],
        map(old_table_in_v1, ("grid", "lillgrund", "horns-rev")),
    )
    if pictures is not None:
        draw(pictures, cases, gains, rows, predicted, steps)

"""`make bench`: print every benchmark as a Markdown table. Arguments filter them by name."""

import sys
from functools import partial

import dynamic_farms as dynamic
import dynamic_scores as scores
import environments as env
import measurements
import solvers
import torch
import wind_farms as farms

BENCHMARKS = (
    ("Batched, 4,096 environments / `CartPole-v1` batched", env.batched_beside_cartpole),
    (
        "Batched, 65,536 environments / `standard_normal`",
        env.batched_beside_random_numbers,
    ),
    ("Single / `Pendulum-v1`", env.single_beside_pendulum),
    ("`CascadeVecEnv`, 1,024 environments / `DummyVecEnv`", env.vec_env_beside_dummy),
    (
        "`solve` on `additive` / QuantEcon, from the cascade",
        partial(solvers.solve_beside_quantecon, True),
    ),
    (
        "The same / its `backward_induction` call alone",
        partial(solvers.solve_beside_quantecon, False),
    ),
    (
        "`evaluate` of PPO / 1,000-episode `evaluate_policy`",
        solvers.evaluate_beside_rollouts,
    ),
    ("Time, 1,000,000 / 100,000 environments", partial(env.time_for_more_rows, 100_000)),
    ("Memory, 1,000,000 / 100,000 environments", env.memory_for_more_rows),
    ("Memory of 1,000,000 environments, in MB", env.memory_of_a_million_rows),
    ("Time, 1,000 / 100 turbines", env.time_for_more_turbines),
    ("Time of `solve`, 1,000 / 100 turbines", solvers.solve_time_for_more_turbines),
    ("Memory of `solve`, 1,000 / 100 turbines", solvers.solve_memory_for_more_turbines),
    ("Time of `solve`, 100,000 / 100 samples", solvers.solve_time_for_more_samples),
    ("Time of `calibrate` on 1,000,000 lines / `read_csv`", solvers.calibrate_beside_read_csv),
    (
        "Memory of `calibrate` / a long file of 10,000,000 lines",
        partial(measurements.memory_over_file_size, "long"),
    ),
    (
        "Memory of `calibrate` / a wide file of 10,000,000 lines",
        partial(measurements.memory_over_file_size, "wide"),
    ),
    ("Horns Rev: batched episodes / PyWake's batched farms", farms.batched_beside_pywake),
    ("Horns Rev: single episodes / single PyWake calls", farms.single_beside_pywake),
    ("Horns Rev: two threads / one", farms.two_threads_beside_one),
    ("Horns Rev: solving the whole rose on two cores, in s", farms.solve_the_rose),
    ("Horns Rev: scoring a network on the whole rose, in s", farms.score_a_network),
    (
        "Horns Rev: time / pairs that wakes reach, 800 / 80 turbines",
        farms.time_for_more_turbines,
    ),
    (
        "Horns Rev: solving 72 directions / FLORIS's Serial-Refine",
        farms.search_beside_floris,
    ),
    (
        "In time: batched steps on the grid / foxes' `Timelines`, with our wake model",
        partial(dynamic.batched_beside_foxes, dynamic.SAME_MODEL),
    ),
    (
        "In time: the same / foxes' `Timelines`, with a plain Gaussian at the hub",
        partial(dynamic.batched_beside_foxes, dynamic.LIGHTEST_MODEL),
    ),
    ("In time: batched steps / steady episodes, on Horns Rev", dynamic.batched_beside_steady),
    ("In time: single steps on the grid / `Pendulum-v1`", dynamic.single_beside_pendulum),
    ("In time: two threads / one, on Horns Rev", dynamic.two_threads_beside_one),
    ("In time: time / pairs that wakes reach, 800 / 80 turbines", dynamic.time_for_more_turbines),
    ("In time: memory of 1,024 Horns Rev farms, in MB", dynamic.memory_of_many_farms),
    (
        "Version 1: batched episodes of `grid-v1` / `grid`",
        partial(farms.les_fit_beside_niayifar, "grid", 8192),
    ),
    ("Version 1: the same on Horns Rev", partial(farms.les_fit_beside_niayifar, "horns-rev", 1024)),
    (
        "Version 1: batched steps on `grid-dynamic`, with `les-fit` alone / v0",
        partial(dynamic.changed_beside_v0, wake_model="les-fit"),
    ),
    (
        "Version 1: batched steps on `grid-dynamic-v1` / v0",
        partial(dynamic.changed_beside_v0, defaults="v1"),
    ),
    (
        "Version 1: the same / foxes' `Timelines`",
        partial(dynamic.batched_beside_foxes, dynamic.SAME_MODEL, "grid-dynamic-v1"),
    ),
    ("Scores: solving `pair-dynamic`, in CPU s", scores.solve_the_pair),
    ("Scores: solving the slowest of 40 random pairs, in CPU s", scores.solve_many_pairs),
    (
        "Scores: a first score on `grid-dynamic`, in CPU s",
        partial(scores.first_score, "grid-dynamic"),
    ),
    ("Scores: a network on `grid-dynamic`, once solved, in CPU s", scores.score_a_network),
    (
        "Scores: a first score on `horns-rev-dynamic`, in CPU s",
        partial(scores.first_score, "horns-rev-dynamic"),
    ),
    *(
        (
            f"Scores: a first score with `reference=None` on `{name}`, in CPU s",
            partial(scores.first_quick_score, name),
        )
        for name in ("grid-dynamic", "grid-dynamic-v1", "horns-rev-dynamic", "horns-rev-dynamic-v1")
    ),
    (
        "Scores: error bars of 20 that cover the regret on `pair-dynamic`",
        partial(scores.error_bars_that_cover, "pair-dynamic", 256),
    ),
    (
        "Scores: error bars of 20 that cover the regret on `grid-dynamic`",
        partial(scores.error_bars_that_cover, "grid-dynamic", 128),
    ),
)

if __name__ == "__main__":
    torch.set_num_threads(1)  # on a busy machine, more threads mostly wait for each other
    print("| What | Measured | Detail |\n|---|--:|---|")
    for title, measure in BENCHMARKS:
        if not sys.argv[1:] or any(word in title for word in sys.argv[1:]):
            measured, detail = measure()
            print(f"| {title} | {measured:.3g} | {detail} |", flush=True)

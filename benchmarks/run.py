"""`make bench`: print every benchmark as a Markdown table. Arguments filter them by name."""

import sys
from functools import partial

import environments as env
import measurements
import solvers
import wind_farms as farms

BENCHMARKS = (
    ("Batched, 4,096 environments / `CartPole-v1` batched", "≥ 2.5", env.batched_beside_cartpole),
    (
        "Batched, 65,536 environments / `standard_normal`",
        "≥ 0.6",
        env.batched_beside_random_numbers,
    ),
    ("Single / `Pendulum-v1`", "≥ 3", env.single_beside_pendulum),
    ("`CascadeVecEnv`, 1,024 environments / `DummyVecEnv`", "≥ 20", env.vec_env_beside_dummy),
    (
        "`solve` on `additive` / QuantEcon, from the cascade",
        "≥ 10",
        partial(solvers.solve_beside_quantecon, True),
    ),
    (
        "The same / its `backward_induction` call alone",
        "",
        partial(solvers.solve_beside_quantecon, False),
    ),
    (
        "`evaluate` of PPO / 1,000-episode `evaluate_policy`",
        "≥ 10",
        solvers.evaluate_beside_rollouts,
    ),
    ("Time, 1,000,000 / 100,000 environments", "≤ 10", partial(env.time_for_more_rows, 100_000)),
    ("Memory, 1,000,000 / 100,000 environments", "≤ 10", env.memory_for_more_rows),
    ("Memory of 1,000,000 environments, in MB", "< 500", env.memory_of_a_million_rows),
    ("Time, 1,000 / 100 turbines", "≤ 10", env.time_for_more_turbines),
    ("Time of `solve`, 1,000 / 100 turbines", "≤ 10", solvers.solve_time_for_more_turbines),
    ("Memory of `solve`, 1,000 / 100 turbines", "≤ 10", solvers.solve_memory_for_more_turbines),
    ("Time of `solve`, 100,000 / 100 samples", "≈ 1", solvers.solve_time_for_more_samples),
    ("Time of `calibrate` on 1,000,000 lines / `read_csv`", "", solvers.calibrate_beside_read_csv),
    (
        "Memory of `calibrate` / a long file of 10,000,000 lines",
        "≤ 3",
        partial(measurements.memory_over_file_size, "long"),
    ),
    (
        "Memory of `calibrate` / a wide file of 10,000,000 lines",
        "≤ 3",
        partial(measurements.memory_over_file_size, "wide"),
    ),
    ("Horns Rev: batched episodes / PyWake's batched farms", "≥ 50", farms.batched_beside_pywake),
    ("Horns Rev: single episodes / single PyWake calls", "≥ 50", farms.single_beside_pywake),
    ("Horns Rev: two threads / one", "≥ 1.6", farms.two_threads_beside_one),
    ("Horns Rev: solving the whole rose on two cores, in s", "≤ 120", farms.solve_the_rose),
    ("Horns Rev: scoring a network on the whole rose, in s", "≤ 10", farms.score_a_network),
    (
        "Horns Rev: time / pairs that wakes reach, 800 / 80 turbines",
        "≤ 1",
        farms.time_for_more_turbines,
    ),
    (
        "Horns Rev: solving 72 directions / FLORIS's Serial-Refine",
        "≥ 50",
        farms.search_beside_floris,
    ),
)

if __name__ == "__main__":
    print("| What | Target | Measured | Detail |\n|---|---|--:|---|")
    for title, target, measure in BENCHMARKS:
        if not sys.argv[1:] or any(word in title for word in sys.argv[1:]):
            measured, detail = measure()
            print(f"| {title} | {target} | {measured:.3g} | {detail} |", flush=True)

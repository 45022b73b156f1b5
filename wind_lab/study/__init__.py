"""Studies: train and score each learner on each scenario with several seeds.

A *job* is one learner on one farm with one seed, and a *run* is what it leaves in its folder. One
`compare` call passes through these modules, in this order:

- `jobs` lists the jobs, and `runs` finds those that the study's folder already has.
- `included` scores the trained policies that the user gave.
- `executors` sends the other jobs to processes of this machine, each a `worker`, or to a cluster.
- There `runs` trains the learner and scores its policy.
- `summary` combines the seeds, and `stored` makes `results.json`.

All that is `run_study`. Then `wind_lab.report` draws the report, from those results alone.
"""

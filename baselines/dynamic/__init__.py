"""The solver of the farm in time.

solver       what `solve`, `baseline` and `evaluate` call
controllers/ the baselines that act through observations
exact/       the optimum of a pair
foresight/   the reference on any other farm; `policies` has both references as policies
bound/       `foresight` less a charge for what it foresees: an upper bound on real controllers
reference    the winds of a score, from `sampling`, and what the reference and `greedy` make of them
scores       a policy's score in those winds
promise      what a yaw table would gain if each wind stood still
"""

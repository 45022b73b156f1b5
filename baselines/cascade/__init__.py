"""The optimum of a cascade, and exact scores on it.

    closed_form   the theorems of Guo, Rotea and Summers (arXiv:1908.09034)
    linear_dp     dynamic programming where c = 0, so that the optimal policy is linear
    grid_dp       dynamic programming on a grid of speeds, for any cascade
    optimum       picks one of those two, and refines it to a known error
    values        its V* and Q*, by observation and action
    quadrature    expectations over the noises
    propagation   scores a stateless policy, with no sampling
    solver        what `solve`, `baseline` and `evaluate` call; it scores other policies by episodes

Speeds x are in m/s, ψ is the induction, and values are in stage power (m³/s³).
"""

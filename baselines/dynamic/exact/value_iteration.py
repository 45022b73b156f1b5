"""The best long-run reward of one nacelle in a wandering wind, by relative value iteration.

The state is the wind's direction and the nacelle's heading, in degrees from the mean direction. In
a step the nacelle turns by up to `max_turn`, at `price` a degree; then the wind moves, and the new
state's reward is paid. So with W for the value of a heading just after the turn,

    V(direction, heading) = max over new of W(direction, new) − price × |new − heading| − gain,
    W(direction, new) = the mean over the next direction of reward + V.

Tables have the shape (directions, headings), and are linear between their nodes. The method and its
bounds are in Puterman, Markov Decision Processes (1994), sections 8.5 and 8.7.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wind_gym.support.arrays import Floats
from wind_gym.support.compiling import compiled

_NARROWEST_BELL = 0.8  # nodes; samples of a narrower Gaussian miss its variance by over 2e-4
_BELL_WIDTHS = 5.5
_TIE = 1e-12  # a turn must gain more than this
_SWEEPS_PER_ROUND, _ROUNDS_OF_SWEEPS_ALONE = 25, 12
# These bound the time that direct solves take on one grid. Work is counted in a matrix's entries.
_MOST_SOLVES, _MOST_WORK, _WORK_OF_A_STATE = 40, 60_000_000, 30
_LEAK = 1e-10  # a discount, so that a policy that never leaves some headings has finite values


class Chain(NamedTuple):
    """The wind's direction as a Markov chain on evenly spaced nodes.

    Attributes:
        moves: The chances of the next node, of shape (directions, directions).
        weights: The stationary distribution.
    """

    moves: sparse.csr_array
    weights: Floats


def direction_chain(directions: Floats, spread: float, step_over_memory: float) -> Chain:
    """The Ornstein-Uhlenbeck process on nodes that are at most `spread` / 3 apart."""
    count, spacing = len(directions), directions[1] - directions[0]
    drift = math.expm1(-step_over_memory) * directions / spacing  # in nodes, as is the variance
    variance = -math.expm1(-2.0 * step_over_memory) * (spread / spacing) ** 2
    jumps = np.arange(count) - np.arange(count)[:, None]
    if variance >= _NARROWEST_BELL**2:
        widths = (jumps - drift[:, None]) / math.sqrt(variance)
        moves = np.exp(-0.5 * widths**2)
        moves /= moves.sum(axis=1, keepdims=True)
        kept = moves * (np.abs(widths) <= _BELL_WIDTHS)
    else:  # a jump to either neighbour, with the right mean and variance
        square = variance + drift[:, None] ** 2
        moves = 0.5 * (square + jumps * drift[:, None]) * (np.abs(jumps) == 1)
        kept = moves = moves + np.diag(1.0 - moves.sum(axis=1))
    # Both chains are reversible, so as much flows each way between two neighbours.
    weights = np.cumprod(np.append(1.0, np.diag(moves, 1) / np.diag(moves, -1)))
    kept = kept / kept.sum(axis=1, keepdims=True)
    return Chain(sparse.csr_array(kept), weights / weights.sum())


@compiled(inline=True)
def _between(row: Floats, place: float) -> float:
    node = min(int(place), len(row) - 2)
    return float(row[node] + (place - node) * (row[node + 1] - row[node]))


@compiled(inline=True)
def _value_at(lower: Floats, upper: Floats, share: float, place: float) -> float:
    """The value at a place among the headings, `share` of the way from one row to the next."""
    return (1.0 - share) * _between(lower, place) + share * _between(upper, place)


@compiled()
def _look_up(
    table: Floats, rows: Floats, places: Floats, reach: float, cost: float, found: Floats
) -> None:
    """Write each state's best new place, and its value less the turn's cost, into `found`.

    All is in nodes. The best is to stay, to turn fully, or to stop at a node.
    """
    for state in range(len(rows)):
        row, place = min(int(rows[state]), len(table) - 2), places[state]
        lower, upper, share = table[row], table[row + 1], rows[state] - row
        first, last = max(0.0, place - reach), min(table.shape[1] - 1.0, place + reach)
        best, most = place, _value_at(lower, upper, share, place)
        for end in (first, last):
            value = _value_at(lower, upper, share, end) - cost * abs(end - place)
            if value > most + _TIE:
                best, most = end, value
        for node in range(int(first) + 1, math.ceil(last)):
            value = (1.0 - share) * lower[node] + share * upper[node] - cost * abs(node - place)
            if value > most + _TIE:
                best, most = float(node), value
        found[0, state], found[1, state] = best, most


class Values(NamedTuple):
    """W on a grid, with the turn that is best by it. Beyond the grid, its edge stands in."""

    directions: Floats
    headings: Floats
    table: Floats
    max_turn: float
    price: float

    def best(self, direction: Floats, heading: Floats) -> tuple[Floats, Floats]:
        """The best new heading in each state, and its W less the price of the turn."""
        return self._within(self.max_turn, direction, heading)

    def at(self, direction: Floats, heading: Floats) -> Floats:
        """W itself."""
        return self._within(0.0, direction, heading)[1]

    def _within(self, turn: float, direction: Floats, heading: Floats) -> tuple[Floats, Floats]:
        direction, heading = np.broadcast_arrays(direction, heading)
        rows, places = (
            np.interp(each.ravel(), nodes[[0, -1]], (0, len(nodes) - 1))
            for each, nodes in ((direction, self.directions), (heading, self.headings))
        )
        spacing, found = self.headings[1] - self.headings[0], np.empty((2, len(rows)))
        _look_up(self.table, rows, places, turn / spacing, self.price * spacing, found)
        turned = (found[0] - places) * spacing
        new = heading.clip(self.headings[0], self.headings[-1]) + turned.reshape(heading.shape)
        return new, found[1].reshape(heading.shape)


class Optimum(NamedTuple):
    """The best mean reward a step on a grid, a bound on its error there, and its values."""

    mean_reward: float
    error: float
    values: Values


def relative_value_iteration(
    chain: Chain, rewards: Floats, start: Values, tolerance: float
) -> Optimum:
    """Improve the values of `start` until the mean reward is known to `tolerance`, if it can.

    A step's largest turn must span a whole number of the headings' spacings, or less than one.

    Sweeps need as many steps as a nacelle takes to settle. Where that is long, as with a high
    price or a short step, the values of the present policy are also solved for directly.
    """
    spacing, table = start.headings[1] - start.headings[0], start.table
    reach, cost = start.max_turn / spacing, start.price * spacing
    work = chain.moves.nnz * len(start.headings) + _WORK_OF_A_STATE * rewards.size
    rounds = _ROUNDS_OF_SWEEPS_ALONE + min(_MOST_SOLVES, _MOST_WORK // work)
    best = Optimum(0.0, math.inf, start)
    for done in range(1, rounds + 1):
        for _ in range(_SWEEPS_PER_ROUND):
            before, table = table, chain.moves @ (rewards + _after_best_turns(table, reach, cost))
        # No turn changes the wind, so Odoni's bounds may be taken for each direction apart.
        change = table - before
        least, most = chain.weights @ change.min(axis=1), chain.weights @ change.max(axis=1)
        error = (most - least) / 2.0 + np.spacing(np.abs(table).max())
        table -= table.max()
        if error < best.error:  # a direct solve can widen the bounds for some rounds
            best = Optimum(float(least + most) / 2.0, float(error), start._replace(table=table))
        if error <= tolerance:
            break
        if _ROUNDS_OF_SWEEPS_ALONE <= done < rounds:
            table = _policy_values(chain, rewards - best.mean_reward, table, reach, cost)
    return best


def _after_best_turns(table: Floats, reach: float, cost: float) -> Floats:
    """The values that `_look_up` finds at the nodes, but quicker: each pass doubles the reach."""
    best, covered, nodes = table.copy(), 0, max(1, round(reach))
    while covered < nodes:
        shift = min(covered + 1, nodes - covered)
        paid = best - cost * shift
        np.maximum(best[:, shift:], paid[:, :-shift], out=best[:, shift:])
        np.maximum(best[:, :-shift], paid[:, shift:], out=best[:, :-shift])
        covered += shift
    return best if reach >= 1.0 else table + reach * (best - table)


def _policy_values(
    chain: Chain, rewards: Floats, table: Floats, reach: float, cost: float
) -> Floats:
    """W of the policy that is best by `table`, but for a constant.

    Take the mean reward off `rewards` first, or it grows by 1 / `_LEAK` and drowns the digits.
    """
    rows, places = (each.ravel() for each in np.indices(table.shape, np.float64))
    _look_up(table, rows, places, reach, cost, found := np.empty((2, table.size)))
    targets = found[0].reshape(table.shape)
    count, size = rewards.shape[1], rewards.size
    nodes = np.minimum(targets.astype(np.int64), count - 2)
    share, states = (targets - nodes).ravel(), np.arange(size)
    lower = states - states % count + nodes.ravel()
    entries = np.append(1.0 - share, share), (np.tile(states, 2), np.append(lower, lower + 1))
    turns = sparse.csr_array(entries, shape=(size, size))
    turns.eliminate_zeros()
    moves = sparse.kron(chain.moves, sparse.identity(count), "csr")
    earned = rewards - cost * abs(targets - np.arange(count))
    system = sparse.identity(size) - (1.0 - _LEAK) * (moves @ turns)
    table = splu(system.tocsc()).solve(moves @ earned.ravel()).reshape(rewards.shape)
    return np.asarray(table - table.max())

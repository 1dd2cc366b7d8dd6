"""The best base power, reserve, band and quote of every hour, by dynamic programming.

The state is the battery's level at the end of an hour, on the grid of `problem`.

    best[hour + 1, level] = max over moves of
        best[hour, level - move] - move x the hour's price + the best offer that fits
    an offer's value = expected pay x its band's score - chance of clearing x (wear + feeding)

An offer fits if the move leaves it the power and the level leaves it the room. This maximises (19)
of the Decision Aid Model under (25) to (31), in place of its subgradient search (32) to (34).
"""

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.compiled import compiled
from fleetbid.core.drivers.advice.price_days import QUOTES
from fleetbid.core.drivers.advice.problem import SearchProblem
from fleetbid.core.tolerances import TINY

NO_OFFER = -1


@compiled
def _best_quote(expected: Floats, up: float, down: float, cost: float) -> tuple[float, int]:
    """The pay for `up` and `down` less `cost`, at the quote that makes the most of it."""
    best, chosen = -np.inf, 0
    for quote in range(QUOTES):  # A constant, so that the loop is unrolled.
        value = up * expected[quote, 1] + down * expected[quote, 2] - cost * expected[quote, 0]
        if value > best + TINY:
            best, chosen = value, quote
    return best, chosen


@compiled
def _best_offers(
    problem: SearchProblem, wear_per_square_kwh: float, hour: int
) -> tuple[Floats, Ints]:
    """By move and room: the best offer's value, and its (offer, band, quote)."""
    needed, bands, expected = problem.room_needed, problem.bands, problem.expected[hour]
    most_room = min(problem.room[hour].max(), needed[:, :, -1].max())
    values = np.zeros((problem.most_move[hour] + 1, most_room + 1))
    choices = np.full((len(values), most_room + 1, 3), NO_OFFER)
    for move in range(len(values)):
        for offer in range(needed.shape[1]):
            up, down = problem.up_kw[move, offer], problem.down_kw[move, offer]
            feeding = problem.fed_kwh[move, offer] * problem.feed_cost[hour]
            for band in range(len(bands)):
                room, earned = needed[move, offer, band], bands[band, 0]
                if room > most_room:
                    break
                cost = feeding + wear_per_square_kwh * bands[band, 1] * ((up + down) / 2) ** 2
                value, quote = _best_quote(expected, earned * up, earned * down, cost)
                if value > values[move, room] + TINY:
                    values[move, room] = value
                    choices[move, room, 0], choices[move, room, 1] = offer, band
                    choices[move, room, 2] = quote
    _allow_spare_room(values, choices)
    return values, choices


@compiled
def _allow_spare_room(values: Floats, choices: Ints) -> None:
    """An offer that fits in some room also fits in more."""
    for move in range(len(values)):
        for room in range(1, values.shape[1]):
            if values[move, room - 1] >= values[move, room]:
                values[move, room] = values[move, room - 1]
                for part in range(3):
                    choices[move, room, part] = choices[move, room - 1, part]


@compiled
def search(problem: SearchProblem, wear_per_square_kwh: float) -> tuple[float, Ints]:
    """The greatest expected net revenue, and each hour's (move, offer, band, quote).

    The revenue is minus infinity if the session is so tight that whole steps miss its goal.
    """
    hours, levels = problem.room.shape
    best = np.full((hours + 1, levels), -np.inf)
    best[0, 0] = 0.0
    came_by = np.zeros((hours, levels, 4), np.int64)
    for hour in range(hours):
        values, choices = _best_offers(problem, wear_per_square_kwh, hour)
        step_cost = problem.step_cost[hour]
        for level in range(problem.lowest[hour], levels):
            room, chosen, most = min(problem.room[hour, level], values.shape[1] - 1), 0, -np.inf
            for move in range(min(level + 1, len(values))):
                value = best[hour, level - move] + values[move, room] - move * step_cost
                # Of equal plans the one with the smaller last move wins, so it charges sooner.
                if value > most + TINY:
                    most, chosen = value, move
            best[hour + 1, level], came_by[hour, level, 0] = most, chosen
            for part in range(3):
                came_by[hour, level, part + 1] = choices[chosen, room, part]
    last = int(best[hours].argmax())
    return best[hours, last], _walk_back(came_by, last)


@compiled
def _walk_back(came_by: Ints, level: int) -> Ints:
    path = np.empty((len(came_by), 4), np.int64)
    for hour in range(len(came_by) - 1, -1, -1):
        for part in range(4):
            path[hour, part] = came_by[hour, level, part]
        level -= path[hour, 0]
    return path

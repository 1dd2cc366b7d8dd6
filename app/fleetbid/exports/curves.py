"""A car's response as OCPP 2.1's frequency and signal curves, which a charger follows alone.

The charger adds both curves to its baseline. A response is not linear, so the same part of it must
not be in both: the frequency gets the activations nearest to zero, and the signal those beyond. So
the fleet's sum is right for any mixture, and no car passes the ends of its response.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.market.activation import BANDS_HZ, NOMINAL_HZ, share_by_frequency
from fleetbid.core.market.products import RESERVES, Product
from fleetbid.core.model.headroom import SIDES
from fleetbid.exports.ocpp import Payload

Curve = list[tuple[int, int]]
MOST_POINTS = 20
FULL_SIGNAL = 10_000
"""The signal is a whole number. This is all that is signalled up, and its negative all down."""
_TICKS_PER_HZ = 100_000
_ANY_GRID_HZ = (45.0, 65.0)
"""The curve says what holds out to here, so that no charger has to guess."""


@dataclass(frozen=True)
class LocalControl:
    """The curves of one dispatch."""

    awards_kw: Mapping[Product, float]

    def curves(
        self, power_kw: float, calls_kw: Sequence[float], powers_kw: Sequence[float]
    ) -> Payload | None:
        """The fields of a period, or None for a car that no activation moves."""
        if not powers_kw or all(kw == power_kw for kw in powers_kw):
            return None
        calls, change_w = np.array(calls_kw), (np.array(powers_kw) - power_kw) * 1000
        period = {
            "operationMode": "LocalFrequency",
            "v2xBaseline": round(power_kw * 1000),
            "v2xFreqWattCurve": [
                {"frequency": tick / _TICKS_PER_HZ, "power": watts}
                for tick, watts in self._frequency_curve(calls, change_w)
            ],
        }
        if points := self._signal_curve(calls, change_w):
            period["v2xSignalWattCurve"] = [{"signal": at, "power": watts} for at, watts in points]
        return period

    def _frequency_curve(self, calls: Floats, change_w: Floats) -> Curve:
        knees, knees_kw = self._by_frequency
        ticks = [round(tick) for tick in knees.tolist()]
        if knees_kw[0] > knees_kw[-1]:
            # A dead band has one activation over a stretch, and both its ends are knees already.
            ticks = sorted({*ticks, *_whole(np.interp(-calls, -knees_kw, knees).tolist())})
        watts = np.interp(np.interp(ticks, knees, knees_kw), calls, change_w).tolist()
        return _fewest(list(zip(ticks, watts, strict=True)), NOMINAL_HZ * _TICKS_PER_HZ)

    def _signal_curve(self, calls: Floats, change_w: Floats) -> Curve:
        """Empty if the signal does not move the car."""
        points = {-FULL_SIGNAL: 0.0, 0: 0.0, FULL_SIGNAL: 0.0}
        for inner_kw, full_kw in self._by_signal:
            bends = _whole([(call - inner_kw) / full_kw * FULL_SIGNAL for call in calls.tolist()])
            sizes = [0, *(size for size in bends if 0 < size < FULL_SIGNAL), FULL_SIGNAL]
            called_kw = [inner_kw + size / FULL_SIGNAL * full_kw for size in sizes]
            watts, sign = np.interp(called_kw, calls, change_w).tolist(), 1 if full_kw > 0 else -1
            points |= {sign * size: own - watts[0] for size, own in zip(sizes, watts, strict=True)}
        return _fewest(sorted(points.items()), 0) if any(points.values()) else []

    @cached_property
    def _by_frequency(self) -> tuple[Floats, Floats]:
        """The ticks at which the fleet's activation bends, and its kW there."""
        sold = {product: kw for product, kw in self.awards_kw.items() if product in BANDS_HZ}
        off_hz = np.array([0.0, *(hz for product in sold for hz in BANDS_HZ[product])])
        hz = np.unique(np.r_[NOMINAL_HZ - off_hz, NOMINAL_HZ + off_hz, _ANY_GRID_HZ])
        calls = (kw * share_by_frequency(product, hz) for product, kw in sold.items())
        return hz * _TICKS_PER_HZ, sum(calls, np.zeros(len(hz)))

    @cached_property
    def _by_signal(self) -> list[tuple[float, float]]:
        """For each side that has one: the activation at which its part begins, and its kW."""
        knees_kw = self._by_frequency[1].tolist()
        sold = [(RESERVES[p], kw) for p, kw in self.awards_kw.items() if p not in BANDS_HZ]
        up_kw, down_kw = (sum(own.moves(side) * kw for own, kw in sold) for side in SIDES)
        return [side for side in ((knees_kw[0], up_kw), (knees_kw[-1], -down_kw)) if side[1]]


def _whole(inputs: list[float]) -> set[int]:
    """Where two round to one, its neighbours keep the jump between them sharp."""
    counts = Counter(map(round, set(inputs)))
    return {own + by for own, count in counts.items() for by in ((-1, 0, 1) if count > 1 else (0,))}


def _fewest(points: list[tuple[int, float]], at_rest: float) -> Curve:
    """Without the points that lie on a line, and then those that bend it least, until it fits."""

    def bend(at: int) -> float:
        (left, before), (middle, power), (right, after) = points[at - 1 : at + 2]
        on_line = before + (after - before) * (middle - left) / (right - left)
        return np.inf if middle == at_rest else float(abs(power - on_line))

    bends = [np.inf, *map(bend, range(1, len(points) - 1)), np.inf]
    while (least := min(bends)) < 0.01 or len(points) > MOST_POINTS:
        at = bends.index(least)
        del points[at], bends[at]
        for near in {max(at - 1, 1), min(at, len(points) - 2)}:
            bends[near] = bend(near)
    return [(value, round(power)) for value, power in points]

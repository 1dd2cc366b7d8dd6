"""A car's response as OCPP 2.1's frequency and signal curves, which a charger follows alone.

The charger adds both curves to its baseline. A response is not linear, so the same part of it must
not be in both: the frequency gets the activations nearest to zero, and the signal those beyond. So
the fleet's sum is right for any mixture, and no car passes the ends of its response.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.market.activation import BANDS_HZ, NOMINAL_HZ, share_by_frequency
from fleetbid.core.market.products import RESERVES, Product
from fleetbid.core.model.headroom import Side
from fleetbid.exports.ocpp import Payload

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
        knees_hz, knees_kw = self._by_frequency
        # A dead band has one activation over a stretch, and both its ends are knees already.
        hz = np.r_[knees_hz, np.interp(-calls, -knees_kw, knees_hz)]
        ticks = _whole(hz * _TICKS_PER_HZ)
        watts = np.interp(np.interp(ticks / _TICKS_PER_HZ, knees_hz, knees_kw), calls, change_w)
        period = {
            "operationMode": "LocalFrequency",
            "v2xBaseline": round(power_kw * 1000),
            "v2xFreqWattCurve": [
                {"frequency": tick / _TICKS_PER_HZ, "power": power}
                for tick, power in _fewest(ticks, watts, NOMINAL_HZ * _TICKS_PER_HZ)
            ],
        }
        signalled: dict[float, float] = {}
        for sign, full_kw, inner_kw in (
            (-1, self._signalled_kw("down"), knees_kw[-1]),
            (1, self._signalled_kw("up"), knees_kw[0]),
        ):
            shares = np.r_[0, 1, sign * (calls - inner_kw) / (full_kw or np.inf)].clip(0, 1)
            signal = sign * _whole(shares * FULL_SIGNAL).clip(0, FULL_SIGNAL)
            watts = np.interp(inner_kw + signal / FULL_SIGNAL * full_kw, calls, change_w)
            signalled |= zip(signal.tolist(), (watts - watts[0]).tolist(), strict=True)
        if any(signalled.values()):
            signal, watts = np.array(sorted(signalled.items())).T
            period["v2xSignalWattCurve"] = [
                {"signal": int(value), "power": power} for value, power in _fewest(signal, watts, 0)
            ]
        return period

    @cached_property
    def _by_frequency(self) -> tuple[Floats, Floats]:
        """The frequencies at which the fleet's activation bends, and its kW there."""
        sold = {product: kw for product, kw in self.awards_kw.items() if product in BANDS_HZ}
        off_hz = np.array([0.0, *(hz for product in sold for hz in BANDS_HZ[product])])
        hz = np.unique(np.r_[NOMINAL_HZ - off_hz, NOMINAL_HZ + off_hz, _ANY_GRID_HZ])
        calls = (kw * share_by_frequency(product, hz) for product, kw in sold.items())
        return hz, sum(calls, np.zeros(len(hz)))

    def _signalled_kw(self, side: Side) -> float:
        signalled = self.awards_kw.keys() - BANDS_HZ.keys()
        return sum(self.awards_kw[product] * RESERVES[product].moves(side) for product in signalled)


def _whole(inputs: Floats) -> Floats:
    """In rising order. Where two round to one, its neighbours keep the jump between them sharp."""
    whole, count = np.unique(np.round(np.unique(inputs.round(4))), return_counts=True)
    return np.unique(np.r_[whole, whole[count > 1] - 1, whole[count > 1] + 1])


def _fewest(inputs: Floats, watts: Floats, at_rest: float) -> list[tuple[float, int]]:
    """Without the points that lie on a line, and then those that bend it least, until it fits."""
    points = list(zip(inputs.tolist(), watts.tolist(), strict=True))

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

"""How reserves are activated: by the grid's frequency or by an operator's signal."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats, Numbers
from fleetbid.core.market.products import RESERVES, Activation, Product
from fleetbid.core.model.series import Recording, StepSeries
from fleetbid.core.model.timegrid import HOUR, MINUTE

NOMINAL_HZ = 50.0
LOWEST_HZ, HIGHEST_HZ = 45.0, 55.0
"""No 50 Hz grid runs beyond these, so such a value is a slip."""
BANDS_HZ: Mapping[Product, tuple[float, float]] = {
    "fcr": (0.0, 0.2),
    "fcr_n": (0.0, 0.1),
    "fcr_d_up": (0.1, 0.5),
    "fcr_d_down": (0.1, 0.5),
}
"""How far from the nominal frequency each begins and is full, by the TSOs' requirements."""
BY_SIGNAL: tuple[Product, ...] = ("regulation", "regulation_up", "regulation_down")
_PAUSES_AN_HOUR = 0.5
"""Our choice: a depth that is reached more often than this is `frequent`."""
_DEPTHS = np.linspace(0, 1, 21)[1:]
_LEAST_HOURS = 6

TYPICAL: Mapping[Product, Activation] = {
    "regulation": Activation(0.0, 0.36, 1.0, 0.26),
    "regulation_up": Activation(0.1, 0.2, 1.0, 0.1),
    "regulation_down": Activation(-0.1, 0.2, 1.0, 0.1),
    "fcr": Activation(0.0, 0.055, 0.25, 0.04),
    "fcr_n": Activation(0.0, 0.3, 0.8, 0.15),
    "afrr_up": Activation(0.1, 0.2, 1.0, 0.1),
    "afrr_down": Activation(-0.1, 0.2, 1.0, 0.1),
}
"""The spread and depth of `regulation` are as three days of PJM's RegD in July 2020, and those of
`fcr` as a week of Continental Europe's frequency in February 2026. The others are our own guesses.
FCR-D moves next to nothing."""


@dataclass(frozen=True)
class Activated:
    """One reserve's activations, positive for up."""

    power_kw: StepSeries
    price: Floats
    """For each of those intervals: what its energy is traded at, or NaN for the real-time price."""


def share_by_frequency(product: Product, frequency_hz: Numbers) -> Floats:
    """The share of the award that is activated, positive for up."""
    begins, full = BANDS_HZ[product]
    under = NOMINAL_HZ - np.asarray(frequency_hz, np.float64)
    return share_by_signal(
        product, np.sign(under) * (abs(under) - begins).clip(0) / (full - begins)
    )


def share_by_signal(product: Product, signal: Numbers) -> Floats:
    reserve = RESERVES[product]
    return np.asarray(np.clip(signal, -reserve.moves("down"), reserve.moves("up")), np.float64)


def recorded_activation(shares: Iterable[Recording]) -> Activation | None:
    """From recordings of the share activated; None if they are too short to tell."""
    means, reached, hours = [np.empty(0)], np.zeros(len(_DEPTHS)), 0.0
    sides = np.zeros(2)
    for recording in shares:
        values, each = recording.values, max(15 * MINUTE // recording.period_s, 1)
        means.append(values[: len(values) // each * each].reshape(-1, each).mean(axis=1))
        for side in values, -values:
            depth = np.searchsorted(_DEPTHS, side + 1e-9)
            rises = np.flatnonzero(np.diff(depth) > 0)
            passed = np.arange(len(_DEPTHS))
            reached += ((depth[rises, None] <= passed) & (passed < depth[rises + 1, None])).sum(0)
        sides += (
            np.array([values.clip(0).sum(), -values.clip(None, 0).sum()])
            * recording.period_s
            / HOUR
        )
        hours += len(values) * recording.period_s / HOUR
    if hours < _LEAST_HOURS or not len(quarters := np.concatenate(means)):
        return None
    each_way = float(sides.sum() / max(np.count_nonzero(sides), 1) / hours)
    often = _DEPTHS[reached / hours > _PAUSES_AN_HOUR]
    return Activation(
        float(quarters.mean()), float(quarters.std()), float(often.max(initial=0.0)), each_way
    )

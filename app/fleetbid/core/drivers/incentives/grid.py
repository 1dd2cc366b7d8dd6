"""The incentives that may be offered: whole steps from zero to a limit, in each mode."""

import math
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.tolerances import ROUNDOFF

DEFAULT_MAX_INCENTIVE = 1.0
MOST_STEPS = 10_000
_PLACES = 6


@dataclass(frozen=True)
class IncentiveGrid:
    step: float
    steps: int

    @classmethod
    def up_to(cls, most: float, step: float | None = None) -> "IncentiveGrid":
        """The default step is 0.001, or the next power of ten that needs `MOST_STEPS` or fewer."""
        if step is None:
            step = 10.0 ** math.ceil(math.log10(max(most / MOST_STEPS, 0.001)) - ROUNDOFF)
        steps = math.floor(most / step + ROUNDOFF)
        if steps > MOST_STEPS:
            raise InvalidInputError(
                f"incentive_step {step:g} makes {steps:,} steps up to max_incentive {most:g}, "
                f"and the limit is {MOST_STEPS:,}. Raise the step, or lower max_incentive."
            )
        return cls(step, steps)

    @property
    def values(self) -> Floats:
        return np.round(self.step * np.arange(self.steps + 1), _PLACES)

    @property
    def most(self) -> float:
        return float(self.values[-1])

    def nearest(self, incentives: Floats) -> Floats:
        return self.values[np.rint(incentives / self.step).clip(0, self.steps).astype(np.int64)]

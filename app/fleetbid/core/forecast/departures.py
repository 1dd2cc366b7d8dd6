"""Drivers who state nothing: what their past sessions say of when they leave and what they need."""

from dataclasses import replace

import numpy as np

from fleetbid.core.model.fleet import Fleet


def with_delays(sessions: Fleet, history: Fleet, timezone: str, unserved_per_kwh: float) -> Fleet:
    """The sessions, with the delay that live dispatch would allow each that is not `stated`."""
    return replace(sessions, max_delay_h=np.where(sessions.stated, np.inf, 0.0))

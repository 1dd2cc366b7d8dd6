"""The Decision Aid Model's car, and small markets and signals to try it in."""

from datetime import time

import numpy as np

from fleetbid.core.drivers.advice.inputs import AdviceInputs
from fleetbid.core.drivers.advice.periods import SessionPeriods
from fleetbid.core.drivers.advice.signal import SignalDays
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.timegrid import local_day
from tests.builders import fleet_of, hours_grid, prices_on, stay

GENERATED = SignalDays.generated(days=2)
NIGHT_TARIFF = Tariff.from_periods([(time(0), time(3), 0.10), (time(3), time(0), 0.20)])
SYMMETRIC = {"reg_capacity_price": 60.0, "reg_performance_price": 10.5}
UP_DOWN = {"reg_up_price": 50.0, "reg_down_price": 30.0}


def paper_car(arrival_h=13, departure_h=18, **fields):
    battery = {"capacity_kwh": 30.0, "soc_min": 0.15, "soc_max": 0.95, "efficiency": 0.92}
    wanted = {"soc_arrival": 0.35, "soc_target": 0.75}
    power = {"max_charge_kw": 7.0, "max_discharge_kw": 7.0}
    return stay(arrival_h, departure_h, **{**battery, **wanted, **power, **fields})


def steady(*values):
    """One day of signal for each value, which it holds throughout."""
    return SignalDays(np.stack([np.full((24, 1800), float(value)) for value in values]))


def setting_for(fleet, prices=SYMMETRIC, tariff=NIGHT_TARIFF, signal=GENERATED, **rules):
    market = MarketRules("UTC", **{"sustain_minutes": 5, **rules})
    return AdviceInputs.for_fleet(
        fleet,
        local_day(fleet.arrival.min(), "UTC"),
        market,
        prices_on(hours_grid(48), **prices),
        tariff,
        "UTC",
        signal,
    )


def stay_of(session, **options):
    fleet = fleet_of(session)
    return SessionPeriods.of(fleet, setting_for(fleet, **options))

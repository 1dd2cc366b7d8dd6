"""OCPP payloads, read as a charger reads them."""

import json
from decimal import Decimal

import numpy as np
from ocpp.messages import MessageType, get_validator


def schedule_of(request):
    if "csChargingProfiles" in request:
        return request["csChargingProfiles"]["chargingSchedule"]
    return request["chargingProfile"]["chargingSchedule"][0]


def validate(request, version):
    validator = get_validator(MessageType.Call, "SetChargingProfile", version, parse_float=Decimal)
    validator.validate(json.loads(json.dumps(request), parse_float=Decimal))


def limits(schedule):
    return [
        (p["startPeriod"], p.get("limit", p.get("setpoint")))
        for p in schedule["chargingSchedulePeriod"]
    ]


def watts(schedule, seconds):
    """In each second from its start, as a charger reads it. Past its end it gives 11 kW."""
    told = np.full(seconds, 11000.0)
    for start, limit in limits(schedule):
        told[start : schedule.get("duration")] = limit
    return told


def followed_kw(period, frequency_hz, signal=0):
    """A period of OCPP 2.1: the baseline, and what both curves add to it."""
    total = period.get("v2xBaseline", period.get("limit"))
    for curve, name, value in (
        ("v2xFreqWattCurve", "frequency", frequency_hz),
        ("v2xSignalWattCurve", "signal", signal),
    ):
        if points := period.get(curve):
            inputs = [point[name] for point in points]
            assert inputs == sorted(set(inputs))
            total = total + np.interp(value, inputs, [point["power"] for point in points])
    return total / 1000

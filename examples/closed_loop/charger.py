"""A simulated OCPP 1.6 charger with one connector. It knows nothing of fleetbid."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from ocpp.routing import on
from ocpp.v16 import ChargePoint, call, call_result
from ocpp.v16.enums import Action, ChargingProfileStatus

LEAST_KW = 4.14
"""6 A on three phases at 230 V. Told less, it pauses."""
MOST_KW = 11.0


@dataclass
class Car:
    name: str
    arrival: datetime
    departure: datetime
    need_kwh: float
    got_kwh: float = 0.0


class Charger(ChargePoint):
    transaction_id: int | None = None
    schedule: dict[str, Any] | None = None
    meter_wh: float = 0.0

    @on(Action.set_charging_profile)
    def on_profile(
        self, connector_id: int, cs_charging_profiles: dict[str, Any]
    ) -> call_result.SetChargingProfile:
        if (connector_id, cs_charging_profiles.get("transaction_id")) != (1, self.transaction_id):
            return call_result.SetChargingProfile(ChargingProfileStatus.rejected)
        self.schedule = cs_charging_profiles["charging_schedule"]
        return call_result.SetChargingProfile(ChargingProfileStatus.accepted)

    def limit_kw(self, now: datetime) -> float:
        """Without a profile in force, a charger gives all that it can."""
        if self.schedule is None:
            return MOST_KW
        second = (now - datetime.fromisoformat(self.schedule["start_schedule"])).total_seconds()
        if not 0 <= second < self.schedule.get("duration", float("inf")):
            return MOST_KW
        begun = [
            p for p in self.schedule["charging_schedule_period"] if p["start_period"] <= second
        ]
        limit_kw = min(float(begun[-1]["limit"]) / 1000, MOST_KW)
        return limit_kw if limit_kw >= LEAST_KW else 0.0

    def charge(self, car: Car, now: datetime, span: timedelta) -> float:
        """Let time pass, and return the mean power."""
        hours = span / timedelta(hours=1)
        energy_kwh = min(self.limit_kw(now) * hours, car.need_kwh - car.got_kwh)
        car.got_kwh += energy_kwh
        self.meter_wh += energy_kwh * 1000
        return energy_kwh / hours

    async def boot(self) -> None:
        await self.call(call.BootNotification("simulated", "example"), suppress=False)

    async def plug_in(self, car: Car) -> None:
        start = call.StartTransaction(1, car.name, round(self.meter_wh), car.arrival.isoformat())
        self.transaction_id = (await self.call(start, suppress=False)).transaction_id

    async def report(self, now: datetime) -> None:
        reading = {
            "timestamp": now.isoformat(),
            "sampled_value": [{"value": f"{self.meter_wh:.0f}"}],
        }
        await self.call(call.MeterValues(1, [reading], self.transaction_id), suppress=False)

    async def unplug(self, now: datetime) -> None:
        stop = call.StopTransaction(round(self.meter_wh), now.isoformat(), self.transaction_id)
        await self.call(stop, suppress=False)
        self.transaction_id = self.schedule = None

"""A simulated OCPP 1.6 charger with one connector. It knows nothing of fleetbid."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from ocpp.routing import on
from ocpp.v16 import ChargePoint, call, call_result
from ocpp.v16.enums import Action, ChargingProfileStatus

AMPERE_KW = 0.69
"""On three phases at 230 V."""
LEAST_KW, MOST_KW = 4.14, 11.04
"""6 A, under which it pauses, and 16 A."""


@dataclass
class Car:
    name: str
    arrival: datetime
    departure: datetime
    need_kwh: float
    most_kw: float = MOST_KW
    """What it can really take. Nobody tells the charger."""
    got_kwh: float = 0.0


class Charger(ChargePoint):
    deaf = False
    """It accepts every profile, and follows none."""
    transaction_id: int | None = None
    schedule: dict[str, Any] | None = None
    status = "Available"
    meter_wh = offered_kw = drawn_kw = 0.0

    @on(Action.set_charging_profile)
    def on_profile(
        self, connector_id: int, cs_charging_profiles: dict[str, Any]
    ) -> call_result.SetChargingProfile:
        if (connector_id, cs_charging_profiles.get("transaction_id")) != (1, self.transaction_id):
            return call_result.SetChargingProfile(ChargingProfileStatus.rejected)
        self.schedule = cs_charging_profiles["charging_schedule"]
        return call_result.SetChargingProfile(ChargingProfileStatus.accepted)

    def limit_kw(self, now: datetime) -> float:
        """In whole amperes. Without a profile in force, a charger gives all that it can."""
        if self.schedule is None or self.deaf:
            return MOST_KW
        second = (now - datetime.fromisoformat(self.schedule["start_schedule"])).total_seconds()
        if not 0 <= second < self.schedule.get("duration", float("inf")):
            return MOST_KW
        begun = [
            p for p in self.schedule["charging_schedule_period"] if p["start_period"] <= second
        ]
        amperes = int(float(begun[-1]["limit"]) / 1000 / AMPERE_KW + 0.01)
        return min(amperes * AMPERE_KW, MOST_KW) if amperes >= 6 else 0.0

    def charge(self, car: Car, now: datetime, span: timedelta) -> float:
        """Let time pass, and return the mean power."""
        hours, self.offered_kw = span / timedelta(hours=1), self.limit_kw(now)
        power_kw = min(self.offered_kw, car.most_kw)
        energy_kwh = min(power_kw * hours, car.need_kwh - car.got_kwh)
        car.got_kwh += energy_kwh
        self.meter_wh += energy_kwh * 1000
        self.drawn_kw = power_kw if car.got_kwh < car.need_kwh - 1e-6 else 0.0
        return energy_kwh / hours

    async def boot(self) -> None:
        await self.call(call.BootNotification("simulated", "example"), suppress=False)

    async def plug_in(self, car: Car) -> None:
        await self._become("Preparing")
        start = call.StartTransaction(1, car.name, round(self.meter_wh), car.arrival.isoformat())
        self.transaction_id = (await self.call(start, suppress=False)).transaction_id
        # It has no profile yet, so its first reading shows all that the car can take.
        self.offered_kw, self.drawn_kw = MOST_KW, car.most_kw
        await self.report(car.arrival)

    async def report(self, now: datetime) -> None:
        paused = "SuspendedEV" if self.offered_kw else "SuspendedEVSE"
        await self._become("Charging" if self.drawn_kw else paused)
        samples = [
            {"value": f"{self.drawn_kw:.3f}", "measurand": "Power.Active.Import", "unit": "kW"},
            {"value": f"{self.offered_kw * 1000:.0f}", "measurand": "Power.Offered", "unit": "W"},
            {"value": f"{self.meter_wh:.1f}"},
        ]
        reading = {"timestamp": now.isoformat(), "sampled_value": samples}
        await self.call(call.MeterValues(1, [reading], self.transaction_id), suppress=False)

    async def unplug(self, now: datetime) -> None:
        stop = call.StopTransaction(round(self.meter_wh), now.isoformat(), self.transaction_id)
        await self.call(stop, suppress=False)
        await self._become("Available")
        self.transaction_id = self.schedule = None

    async def _become(self, status: str) -> None:
        if status != self.status:
            self.status = status
            await self.call(call.StatusNotification(1, "NoError", status), suppress=False)

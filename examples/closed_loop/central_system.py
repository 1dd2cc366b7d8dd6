"""A small OCPP 1.6 server. It tells fleetbid what its chargers report, and passes the profiles on.

Between two dispatches it follows the grid's frequency by itself, along each car's `response`.
"""

import contextlib
import copy
import itertools
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

import httpx
import numpy as np
from ocpp.charge_point import camel_to_snake_case
from ocpp.routing import on
from ocpp.v16 import ChargePoint, call, call_result
from ocpp.v16.enums import Action, ChargingProfileStatus, RegistrationStatus
from websockets import ConnectionClosed, ServerConnection

Wishes = Mapping[str, dict[str, Any]]
"""By id tag: the `departure` and `energy_kwh` that each driver gave, say in an app."""
ENERGY = "Energy.Active.Import.Register"
POWERS = {"Power.Active.Import": "measured_kw", "Power.Offered": "offered_kw"}


def totals(samples: list[dict[str, str]]) -> dict[str, float]:
    """By measurand, in kW or kWh. Values are text, in W or Wh by default, and may come by phase."""
    whole, by_phase = dict[str, float](), dict[str, float]()
    for sample in samples:
        measurand = sample.get("measurand", ENERGY)
        if measurand not in (ENERGY, *POWERS) or sample.get("format") == "SignedData":
            continue
        value = float(sample["value"]) / (1 if sample.get("unit") in ("kW", "kWh") else 1000)
        if "phase" in sample:
            by_phase[measurand] = by_phase.get(measurand, 0.0) + value
        else:
            whole[measurand] = value
    return by_phase | whole


class Link(ChargePoint):
    """The server's end of one charger's connection."""

    def __init__(
        self, name: str, socket: ServerConnection, wishes: Wishes, numbers: Iterator[int]
    ) -> None:
        super().__init__(name, socket)
        self.wishes, self.numbers = wishes, numbers
        self.session: dict[str, Any] | None = None
        self.status: str | None = None
        self.meter_start_kwh = self.meter_kwh = 0.0
        self.order: dict[str, Any] | None = None
        """Its car in the last dispatch."""
        self.limit_w: float | None = None

    @on(Action.boot_notification)
    def on_boot(self, **_: Any) -> call_result.BootNotification:
        now = datetime.now(UTC).isoformat()
        return call_result.BootNotification(now, 300, RegistrationStatus.accepted)

    @on(Action.status_notification)
    def on_status(self, connector_id: int, status: str, **_: Any) -> call_result.StatusNotification:
        # Number 0 is the charger as a whole, whose being well says nothing of the car.
        if connector_id or status != "Available":
            self.status = status
        return call_result.StatusNotification()

    @on(Action.start_transaction)
    def on_start(
        self, connector_id: int, id_tag: str, meter_start: int, timestamp: str, **_: Any
    ) -> call_result.StartTransaction:
        number, self.meter_start_kwh = next(self.numbers), meter_start / 1000
        self.session = {
            "vehicle_id": id_tag,
            "arrival": timestamp,
            "charge_point_id": self.id,
            "connector_id": connector_id,
            "transaction_id": str(number),
            "delivered_kwh": 0.0,
            **self.wishes.get(id_tag, {}),
        }
        return call_result.StartTransaction(number, {"status": "Accepted"})

    @on(Action.meter_values)
    def on_meter(self, meter_value: list[dict[str, Any]], **_: Any) -> call_result.MeterValues:
        for reading in meter_value:
            read = totals(reading["sampled_value"])
            self.meter_kwh = read.get(ENERGY, self.meter_kwh)
            if self.session:
                self.session |= {
                    field: read[name] for name, field in POWERS.items() if name in read
                }
            if self.session and ENERGY in read:
                self.session["delivered_kwh"] = self.meter_kwh - self.meter_start_kwh
                self.session["measured_at"] = reading["timestamp"]
        return call_result.MeterValues()

    @on(Action.stop_transaction)
    def on_stop(self, meter_stop: int, **_: Any) -> call_result.StopTransaction:
        self.session, self.order, self.meter_kwh = None, None, meter_stop / 1000
        return call_result.StopTransaction()

    async def follow(self, call_kw: float) -> bool:
        """Send the last dispatch's profile, with its first limit read off the response, if that has
        changed. The later limits stay, for the case that nothing more comes."""
        if self.order is None or self.status == "Offline":
            return False
        points = [(point["call_kw"], point["power_kw"]) for point in self.order["response"]]
        limit_w = round(1000 * float(np.interp(call_kw, *zip(*points, strict=True))))
        if limit_w == self.limit_w:
            return False
        request, self.limit_w = copy.deepcopy(self.order["request"]), limit_w
        schedule = request["csChargingProfiles"]["chargingSchedule"]
        schedule["chargingSchedulePeriod"][0]["limit"] = limit_w
        answer = await self.call(call.SetChargingProfile(**camel_to_snake_case(request)))
        return answer is not None and answer.status == ChargingProfileStatus.accepted


class CentralSystem:
    def __init__(self, fleetbid: httpx.AsyncClient, fleet: str, wishes: Wishes) -> None:
        self.fleetbid, self.fleet, self.wishes = fleetbid, fleet, wishes
        self.links: dict[str, Link] = {}
        self.profiles_accepted = 0
        self.answer: dict[str, Any] = {}
        self._numbers = itertools.count(1)
        self._reported_kwh = 0.0

    async def serve(self, socket: ServerConnection) -> None:
        name = socket.request.path.strip("/") if socket.request else ""
        link, before = Link(name, socket, self.wishes, self._numbers), self.links.get(name)
        if before:  # A transaction outlasts the connection.
            link.session, link.meter_kwh = before.session, before.meter_kwh
            link.meter_start_kwh = before.meter_start_kwh
        self.links[name] = link
        with contextlib.suppress(ConnectionClosed):
            await link.start()
        link.status = "Offline"

    async def dispatch(self, now: datetime, market: str, step_minutes: int) -> None:
        busy = {link: link.session for link in self.links.values() if link.session}
        sessions = [session | {"status": link.status} for link, session in busy.items()]
        asked = {"market": market, "time": now.isoformat(), "step_minutes": step_minutes}
        answer = await self.fleetbid.post(
            f"/v1/fleets/{self.fleet}/dispatch",
            params={"ocpp": "1.6"},
            json=asked | {"sessions": sessions},
        )
        self.answer = answer.json()
        # The vehicles come back in the order sent.
        for link, vehicle in zip(busy, self.answer["vehicles"], strict=True):
            link.order, link.limit_w = vehicle, None

    async def follow(self, now: datetime, frequency_hz: float) -> float:
        """Move the cars as FCR-N asks: in full at 0.1 Hz from 50. Gives the kW that it asks."""
        if now >= datetime.fromisoformat(self.answer["valid_until"]):
            return 0.0
        sold = {reserve["product"]: reserve["award_kw"] for reserve in self.answer["reserves"]}
        call_kw: float = sold.get("fcr_n", 0.0) * min(max((50 - frequency_hz) / 0.1, -1), 1)
        for link in self.links.values():
            self.profiles_accepted += await link.follow(call_kw)
        return call_kw

    async def report_meter(self, start: datetime, minutes: int) -> None:
        """Post what all chargers drew since the last report, which was at `start`."""
        total_kwh = sum(link.meter_kwh for link in self.links.values())
        power_kw = (total_kwh - self._reported_kwh) * 60 / minutes
        row = {"time": start.isoformat(), "interval_minutes": minutes, "power_kw": power_kw}
        await self.fleetbid.post(f"/v1/fleets/{self.fleet}/meter", json={"meter": [row]})
        self._reported_kwh = total_kwh

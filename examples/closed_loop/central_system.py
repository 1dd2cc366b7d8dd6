"""A small OCPP 1.6 server. It tells fleetbid who is plugged in, and passes its profiles on."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

import httpx
from ocpp.charge_point import camel_to_snake_case
from ocpp.routing import on
from ocpp.v16 import ChargePoint, call, call_result
from ocpp.v16.enums import Action, ChargingProfileStatus, RegistrationStatus
from websockets import ConnectionClosed, ServerConnection

Wishes = Mapping[str, dict[str, Any]]
"""By id tag: the `departure` and `energy_kwh` that each driver gave, say in an app."""


class Link(ChargePoint):
    """The server's end of one charger's connection."""

    def __init__(
        self, name: str, socket: ServerConnection, wishes: Wishes, numbers: Iterator[int]
    ) -> None:
        super().__init__(name, socket)
        self.wishes, self.numbers = wishes, numbers
        self.session: dict[str, Any] | None = None
        self.meter_start_wh = self.meter_wh = 0

    @on(Action.boot_notification)
    def on_boot(self, **_: Any) -> call_result.BootNotification:
        now = datetime.now(UTC).isoformat()
        return call_result.BootNotification(now, 300, RegistrationStatus.accepted)

    @on(Action.start_transaction)
    def on_start(
        self, connector_id: int, id_tag: str, meter_start: int, timestamp: str, **_: Any
    ) -> call_result.StartTransaction:
        number, self.meter_start_wh = next(self.numbers), meter_start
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
        newest = meter_value[-1]
        self.meter_wh = int(newest["sampled_value"][0]["value"])
        if self.session:
            self.session["delivered_kwh"] = (self.meter_wh - self.meter_start_wh) / 1000
            self.session["measured_at"] = newest["timestamp"]
        return call_result.MeterValues()

    @on(Action.stop_transaction)
    def on_stop(self, meter_stop: int, **_: Any) -> call_result.StopTransaction:
        self.session, self.meter_wh = None, meter_stop
        return call_result.StopTransaction()


class CentralSystem:
    def __init__(self, fleetbid: httpx.AsyncClient, fleet: str, wishes: Wishes) -> None:
        self.fleetbid, self.fleet, self.wishes = fleetbid, fleet, wishes
        self.links: dict[str, Link] = {}
        self.profiles_accepted = 0
        self._numbers = itertools.count(1)
        self._reported_wh = 0

    async def serve(self, socket: ServerConnection) -> None:
        name = socket.request.path.strip("/") if socket.request else ""
        self.links[name] = Link(name, socket, self.wishes, self._numbers)
        with contextlib.suppress(ConnectionClosed):
            await self.links[name].start()

    async def dispatch(self, now: datetime, market: str, step_minutes: int) -> None:
        busy = [link for link in self.links.values() if link.session]
        asked = {"market": market, "time": now.isoformat(), "step_minutes": step_minutes}
        answer = await self.fleetbid.post(
            f"/v1/fleets/{self.fleet}/dispatch",
            params={"ocpp": "1.6"},
            json=asked | {"sessions": [link.session for link in busy]},
        )
        # The vehicles come back in the order sent.
        for link, vehicle in zip(busy, answer.json()["vehicles"], strict=True):
            profile = call.SetChargingProfile(**camel_to_snake_case(vehicle["request"]))
            if (await link.call(profile, suppress=False)).status != ChargingProfileStatus.accepted:
                raise RuntimeError(f"{link.id} rejected its profile.")
            self.profiles_accepted += 1

    async def report_meter(self, start: datetime, minutes: int) -> None:
        """Post what all chargers drew since the last report, which was at `start`."""
        total_wh = sum(link.meter_wh for link in self.links.values())
        power_kw = (total_wh - self._reported_wh) / 1000 * 60 / minutes
        row = {"time": start.isoformat(), "interval_minutes": minutes, "power_kw": power_kw}
        await self.fleetbid.post(f"/v1/fleets/{self.fleet}/meter", json={"meter": [row]})
        self._reported_wh = total_wh

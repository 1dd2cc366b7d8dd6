"""Drive simulated chargers through one generated day: `python examples/closed_loop [URL]`.

It needs a running service, and `pip install ocpp websockets`. It makes a fleet and a market whose
names begin with `generated-loop-`. If the service needs a key, put it in FLEETBID_KEY.
"""

import argparse
import asyncio
import contextlib
import math
import os
import uuid
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import httpx
from central_system import CentralSystem
from charger import AMPERE_KW, MOST_KW, Car, Charger
from websockets import Subprotocol, connect, serve

MIDNIGHT = datetime(2026, 6, 1, tzinfo=UTC)
HOUR, MINUTE = timedelta(hours=1), timedelta(minutes=1)
SITE_LIMIT_KW = 23.0
PRICES = [70, 60, 55, 55, 60, 80, 120, 150, 140, 110, 80, 50]
PRICES += [25, 20, 30, 60, 100, 160, 190, 170, 130, 100, 85, 75]
"""Per MWh, for each hour."""
VISITS = [(0, 7, 25), (7, 17, 30), (7, 16, 22), (8, 17, 26), (9, 13, 15), (17, 24, 20)]
"""Each charger's car: the hours at which it comes and goes, and the kWh that it needs."""
WEAK, WEAK_KW, DEAF = 2, 3.7, 5
"""Counted from 0: the car that takes only this much, and the charger that follows no profile."""
AWARDS_KW, AWARD_HOURS = {"energy": 19.5, "fcr_n": 3}, (10, 12)
"""The reserve fits between the four cars' minimum powers and the site's limit."""
SILENT_HOUR = 13
"""No dispatch is asked for in this hour, to show what chargers do when fleetbid is away."""
OCPP = [Subprotocol("ocpp1.6")]


@dataclass
class Log:
    drawn_kw: list[float] = field(default_factory=list)
    """By minute."""
    activations: list[tuple[float, float]] = field(default_factory=list)
    """The kW asked for, and the kW by which the cars drew less than they would have."""
    states: dict[str, set[str]] = field(default_factory=dict)


def frequency_hz(minute: int) -> float:
    """Generated: a slow and a quick swing."""
    return 50 + 0.05 * math.sin(minute / 7) + 0.03 * math.sin(minute / 1.3)


async def refuse_errors(answer: httpx.Response) -> None:
    if answer.is_error:
        await answer.aread()
        raise RuntimeError(f"{answer.url.path}: {answer.text}")


async def store_inputs(fleetbid: httpx.AsyncClient, name: str) -> None:
    defaults = {"max_charge_kw": MOST_KW, "charge_step_kw": AMPERE_KW, "phases": 3}
    fleet = {"timezone": "UTC", "site_limit_kw": SITE_LIMIT_KW, "defaults": defaults}
    prices = [
        {"time": (MIDNIGHT + hour * HOUR).isoformat(), "da_price": price, "fcr_n_price": 40}
        for hour, price in enumerate(PRICES)
    ]
    await fleetbid.put(f"/v1/fleets/{name}", json=fleet)
    reserves = [{"product": "fcr_n", "sustain_minutes": 15}]
    # At the usual fee, the cars would leave the energy award for the cheaper hours after it.
    market = {"timezone": "UTC", "deviation_fee": 1, "reserves": reserves}
    await fleetbid.put(f"/v1/markets/{name}", json=market)
    await fleetbid.post(f"/v1/markets/{name}/prices", json={"prices": prices})
    start, end = ((MIDNIGHT + hour * HOUR).isoformat() for hour in AWARD_HOURS)
    awards = [
        {"product": product, "start": start, "end": end, "quantity_kw": kw}
        for product, kw in AWARDS_KW.items()
    ]
    await fleetbid.post(f"/v1/fleets/{name}/awards", json={"market": name, "awards": awards})


async def live_the_day(
    central: CentralSystem, visits: list[tuple[Charger, Car]], market: str, step_minutes: int
) -> Log:
    """The clock is simulated, so the day takes seconds."""
    log = Log()
    for first in range(0, 24 * 60, step_minutes):
        now, then = MIDNIGHT + first * MINUTE, MIDNIGHT + (first + step_minutes) * MINUTE
        present = [(charger, car) for charger, car in visits if car.arrival <= now < car.departure]
        for charger, car in present:
            if charger.transaction_id is None:
                await charger.plug_in(car)
        if now.hour != SILENT_HOUR:
            await central.dispatch(now, market, step_minutes)
        for vehicle in central.answer["vehicles"]:
            log.states.setdefault(vehicle["vehicle_id"], set()).add(vehicle["state"])
        told_kw = {own["vehicle_id"]: own["power_kw"] for own in central.answer["vehicles"]}
        for minute in range(first, first + step_minutes):
            moment = MIDNIGHT + minute * MINUTE
            call_kw = await central.follow(moment, frequency_hz(minute))
            uncalled_kw = sum(
                min(told_kw[car.name], car.most_kw, (car.need_kwh - car.got_kwh) * 60)
                for _, car in present
                if call_kw
            )
            drawn_kw = sum(charger.charge(car, moment, MINUTE) for charger, car in present)
            log.drawn_kw.append(drawn_kw)
            if call_kw:
                log.activations.append((call_kw, uncalled_kw - drawn_kw))
        for charger, car in present:
            await (charger.report(then) if then < car.departure else charger.unplug(then))
        await central.report_meter(now, step_minutes)
    return log


def report(cars: list[Car], log: Log) -> None:
    def cost(power_kw: list[float]) -> float:
        return sum(kw / 60 * PRICES[minute // 60] / 1000 for minute, kw in enumerate(power_kw))

    drawn_kw, uncontrolled_kw = log.drawn_kw, [0.0] * len(log.drawn_kw)
    for car in cars:
        states = ", ".join(sorted(log.states[car.name]))
        print(f"{car.name}: {car.got_kwh:.1f} of {car.need_kwh:.1f} kWh ({states})")
        first = (car.arrival - MIDNIGHT) // MINUTE
        for minute in range(first, len(drawn_kw)):
            missing_kwh = car.need_kwh - car.most_kw * (minute - first) / 60
            uncontrolled_kw[minute] += min(max(missing_kwh * 60, 0), car.most_kw)
    print(f"Peak: {max(drawn_kw):.1f} kW, and {max(uncontrolled_kw):.1f} with no control")
    print(f"Cost: {cost(drawn_kw):.2f}, and {cost(uncontrolled_kw):.2f} with no control")
    missed_kw = sum(abs(asked - moved) for asked, moved in log.activations)
    asked_kw = sum(abs(asked) for asked, _ in log.activations)
    print(f"FCR-N: followed with a precision of {1 - missed_kw / asked_kw:.2f}")


async def main(url: str, step_minutes: int) -> None:
    name = f"generated-loop-{uuid.uuid4().hex[:6]}"
    cars = [
        Car(f"car-{number}", MIDNIGHT + comes * HOUR, MIDNIGHT + goes * HOUR, need_kwh)
        for number, (comes, goes, need_kwh) in enumerate(VISITS, 1)
    ]
    cars[WEAK].most_kw = WEAK_KW
    wishes = {
        car.name: {"departure": car.departure.isoformat(), "energy_kwh": car.need_kwh}
        for car in cars
    }
    key = os.environ.get("FLEETBID_KEY")
    client = httpx.AsyncClient(
        base_url=url,
        headers={"Authorization": f"Bearer {key}"} if key else {},
        event_hooks={"response": [refuse_errors]},
        timeout=120,
        trust_env=False,
    )
    async with contextlib.AsyncExitStack() as opened:
        await store_inputs(await opened.enter_async_context(client), name)
        central = CentralSystem(client, name, wishes)
        listening = serve(central.serve, "127.0.0.1", 0, subprotocols=OCPP)
        port = next(iter((await opened.enter_async_context(listening)).sockets)).getsockname()[1]
        visits = []
        for number, car in enumerate(cars, 1):
            dialling = connect(f"ws://127.0.0.1:{port}/cp-{number}", subprotocols=OCPP, proxy=None)
            charger = Charger(f"cp-{number}", await opened.enter_async_context(dialling))
            opened.callback(asyncio.create_task(charger.start()).cancel)
            await charger.boot()
            visits.append((charger, car))
        visits[DEAF][0].deaf = True
        log = await live_the_day(central, visits, name, step_minutes)
    print(f"Generated fleet {name}: the chargers accepted {central.profiles_accepted} profiles")
    report(cars, log)
    for broken in central.answer["chargers_to_visit"]:
        print(f"Needs a visit: {broken['charge_point_id']}, which is {broken['fault']}")
    print(f"{url}/v1/fleets/{name}/series?market={name}&start=2026-06-01&end=2026-06-02")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000")
    parser.add_argument("--step-minutes", type=int, choices=[5, 15, 30, 60], default=15)
    asyncio.run(main(**vars(parser.parse_args())))

"""Drive simulated chargers through one generated day: `python examples/closed_loop [URL]`.

It needs a running service, and `pip install ocpp websockets`. It makes a fleet and a market whose
names begin with `generated-loop-`. If the service needs a key, put it in FLEETBID_KEY.
"""

import argparse
import asyncio
import contextlib
import os
import uuid
from datetime import UTC, datetime, timedelta

import httpx
from central_system import CentralSystem
from charger import LEAST_KW, MOST_KW, Car, Charger
from websockets import Subprotocol, connect, serve

MIDNIGHT = datetime(2026, 6, 1, tzinfo=UTC)
HOUR, MINUTE = timedelta(hours=1), timedelta(minutes=1)
SITE_LIMIT_KW = 22.0
PRICES = [70, 60, 55, 55, 60, 80, 120, 150, 140, 110, 80, 50]
PRICES += [25, 20, 30, 60, 100, 160, 190, 170, 130, 100, 85, 75]
"""Per MWh, for each hour."""
VISITS = [(0, 7, 25), (7, 17, 30), (7, 16, 22), (8, 17, 26), (9, 13, 15), (17, 24, 20)]
"""Each charger's car: the hours at which it comes and goes, and the kWh that it needs."""
SILENT_HOUR = 13
"""No dispatch is asked for in this hour, to show what chargers do when fleetbid is away."""
OCPP = [Subprotocol("ocpp1.6")]


async def refuse_errors(answer: httpx.Response) -> None:
    if answer.is_error:
        await answer.aread()
        raise RuntimeError(f"{answer.url.path}: {answer.text}")


async def store_inputs(fleetbid: httpx.AsyncClient, name: str) -> None:
    defaults = {"max_charge_kw": MOST_KW, "min_charge_kw": LEAST_KW, "phases": 3}
    fleet = {"timezone": "UTC", "site_limit_kw": SITE_LIMIT_KW, "defaults": defaults}
    prices = [
        {"time": (MIDNIGHT + hour * HOUR).isoformat(), "da_price": price}
        for hour, price in enumerate(PRICES)
    ]
    await fleetbid.put(f"/v1/fleets/{name}", json=fleet)
    await fleetbid.put(f"/v1/markets/{name}", json={"timezone": "UTC"})
    await fleetbid.post(f"/v1/markets/{name}/prices", json={"prices": prices})


async def live_the_day(
    central: CentralSystem, visits: list[tuple[Charger, Car]], market: str, step_minutes: int
) -> list[float]:
    """The site's power in each minute. The clock is simulated, so the day takes seconds."""
    drawn_kw = []
    for first in range(0, 24 * 60, step_minutes):
        now, then = MIDNIGHT + first * MINUTE, MIDNIGHT + (first + step_minutes) * MINUTE
        present = [(charger, car) for charger, car in visits if car.arrival <= now < car.departure]
        for charger, car in present:
            if charger.transaction_id is None:
                await charger.plug_in(car)
        if now.hour != SILENT_HOUR:
            await central.dispatch(now, market, step_minutes)
        drawn_kw += [
            sum(charger.charge(car, now + minute * MINUTE, MINUTE) for charger, car in present)
            for minute in range(step_minutes)
        ]
        for charger, car in present:
            await (charger.report(then) if then < car.departure else charger.unplug(then))
        await central.report_meter(now, step_minutes)
    return drawn_kw


def report(cars: list[Car], drawn_kw: list[float]) -> None:
    def cost(power_kw: list[float]) -> float:
        return sum(kw / 60 * PRICES[minute // 60] / 1000 for minute, kw in enumerate(power_kw))

    uncontrolled_kw = [0.0] * len(drawn_kw)
    for car in cars:
        print(f"{car.name}: {car.got_kwh:.1f} of {car.need_kwh:.1f} kWh")
        first = (car.arrival - MIDNIGHT) // MINUTE
        for minute in range(first, len(drawn_kw)):
            missing_kwh = car.need_kwh - MOST_KW * (minute - first) / 60
            uncontrolled_kw[minute] += min(max(missing_kwh * 60, 0), MOST_KW)
    print(f"Peak: {max(drawn_kw):.1f} kW, and {max(uncontrolled_kw):.1f} with no control")
    print(f"Cost: {cost(drawn_kw):.2f}, and {cost(uncontrolled_kw):.2f} with no control")


async def main(url: str, step_minutes: int) -> None:
    name = f"generated-loop-{uuid.uuid4().hex[:6]}"
    cars = [
        Car(f"car-{number}", MIDNIGHT + comes * HOUR, MIDNIGHT + goes * HOUR, need_kwh)
        for number, (comes, goes, need_kwh) in enumerate(VISITS, 1)
    ]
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
        drawn_kw = await live_the_day(central, visits, name, step_minutes)
    print(f"Generated fleet {name}: the chargers accepted {central.profiles_accepted} profiles")
    report(cars, drawn_kw)
    print(f"{url}/v1/fleets/{name}/series?market={name}&start=2026-06-01&end=2026-06-02")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000")
    parser.add_argument("--step-minutes", type=int, choices=[5, 15, 30, 60], default=15)
    asyncio.run(main(**vars(parser.parse_args())))

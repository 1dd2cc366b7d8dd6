"""`responses` and `incentives` over HTTP on generated fleets: time and memory."""

from benchmarks.measure import measure, print_table, running_service
from fleetbid.core.model.timegrid import iso
from fleetbid.datasets import incentives, responses


def rows_of(table, **times):
    """A generated table as JSON rows. `times` maps a field to the column of seconds behind it."""
    written = {field: table[column].map(iso) for field, column in times.items()}
    return table.drop(columns=list(times.values())).assign(**written).to_dict("records")


def store_fleet(api, sample, cars):
    sessions = rows_of(sample.sample_sessions(cars), arrival="arrival", departure="departure")
    return api.fleet(sessions, timezone=sample.TIMEZONE)


def tariff(sample):
    return [
        {"from": f"{begin:%H:%M}", "to": f"{end:%H:%M}", "price": price}
        for begin, end, price in sample.TARIFF_PERIODS
    ]


def response_request(api, cars, instructed):
    """Noon to noon in 15-minute steps. The instruction sheds 1 kW a car from 23:00 to 24:00."""
    windows = [
        vars(window) | {"start": iso(window.start), "end": iso(window.end)}
        for window in responses.sample_windows()
    ]
    return {
        "fleet": store_fleet(api, responses, cars),
        "start": iso(responses.at_hour(12)),
        "end": iso(responses.at_hour(36)),
        "tariff_per_kwh": tariff(responses),
        "windows": windows,
        "instructions_kw": [-cars * (instructed and 44 <= step < 48) for step in range(96)],
    }


def incentive_request(api, drivers):
    prices = rows_of(incentives.sample_prices().drop(columns="end"), time="start")
    return {
        "fleet": store_fleet(api, incentives, drivers),
        "market": api.market(prices, timezone=incentives.TIMEZONE),
        "day": str(incentives.DAY),
        "tariff_per_kwh": tariff(incentives),
    }


def main():
    with running_service() as (api, server):
        api.result("responses", **response_request(api, 5, True))
        api.result("incentives", **incentive_request(api, 5))

        def row(name, target_s, kind, request):
            took = measure(lambda: api.result(kind, **request), 3, server)
            return name, f"{took.seconds:.2f}", target_s, f"{took.peak_mb:.0f}", 1024

        rows = [
            row(
                f"`responses`, {cars:,} cars{', instructed' * instructed}",
                cars // 500,
                "responses",
                response_request(api, cars, instructed),
            )
            for cars in (1000, 10_000)
            for instructed in (False, True)
        ]
        rows.append(
            row(
                "`exact`, 10,000 drivers with schedules",
                30,
                "incentives",
                incentive_request(api, 10_000),
            )
        )
    headings = ["Run", "Seconds", "Target", "Peak MB", "Target"]
    print_table("Driver responses and incentives", headings, rows)


if __name__ == "__main__":
    main()

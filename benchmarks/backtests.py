"""A 28-day backtest of a real fleet through the HTTP API. Name other cases to run those."""

import sys
import time
from datetime import date, timedelta

import psutil

from benchmarks.measure import measure, print_table, running_service
from benchmarks.real_cases import post_case, read_case

CASES = ("workplace",)


def load(api, case):
    last_day = date.fromisoformat(case["first_day"]) + timedelta(days=case["days"] - 1)
    return post_case(api, case) | {"first_day": case["first_day"], "last_day": str(last_day)}


def cpu_seconds(server):
    return sum(sum(p.cpu_times()[:2]) for p in psutil.Process(server).children(recursive=True))


def finish(api, request):
    run = api.run("backtests", **request)
    while run["status"] in ("queued", "running"):
        time.sleep(1)
        run = api.call("GET", f"/v1/backtests/{run['id']}")
    assert run["status"] == "succeeded", run["error"]
    return run["result"]["totals"]


def row(api, server, name):
    case = read_case(name)
    request, cpu_before = load(api, case), cpu_seconds(server)
    timed = measure(lambda: finish(api, request), process_id=server)
    totals, known = timed.value, case["references"]
    return [
        name,
        totals["days"],
        f"{timed.seconds:.0f}",
        f"{cpu_seconds(server) - cpu_before:.0f}",
        f"{timed.peak_mb:.0f}",
        f"{totals['bill']:.2f}",
        *(f"{totals[bill]:.2f} ({known[bill]:.2f})" for bill in ("on_arrival", "foresight")),
        "{low:.1f} to {high:.1f}".format(**totals["saving_interval"]),
        f"{totals['captured']:.0%}",
        f"{totals['rule_of_thumb_captured']:.0%}",
    ]


def main():
    headings = ["Case", "Days", "Seconds", "CPU s", "Peak MB", "Bill", "On arrival"]
    headings += ["Foresight", "Saving (95%)", "Captured", "By the rule of thumb"]
    with running_service() as (api, server):
        rows = [row(api, server, name) for name in sys.argv[1:] or CASES]
    print_table("Backtests; in brackets, the bills by an independent settlement", headings, rows)


if __name__ == "__main__":
    main()

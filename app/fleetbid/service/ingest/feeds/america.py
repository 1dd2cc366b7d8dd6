"""PJM and ERCOT. `docs/feeds.md` credits each rule."""

import csv
import io
from datetime import time
from functools import partial

from fleetbid.core.model.timegrid import MINUTE, to_datetime
from fleetbid.service.ingest.feeds.source import Report, Request, Source, as_upload

_PAGE_ROWS = 50_000
_ERCOT_CLIENT = "fec253ea-0d06-4272-a5e6-b478baeecd70"  # Public, and the same for every user.


def _pjm(name: str, headings: dict[str, str], request: Request) -> bytes | None:
    """`headings` has PJM's name for each price column."""
    first, last = (to_datetime(moment) for moment in (request.start, request.end - MINUTE))
    is_regulation, fields = "reg_capacity_price" in headings, [*headings.values()]
    query = {
        # Both ends are included.
        "datetime_beginning_utc": f"{first:%m/%d/%Y %H:%M}to{last:%m/%d/%Y %H:%M}",
        "fields": ",".join(["datetime_beginning_utc", *fields, *["service"] * is_regulation]),
        "startRow": 1,
        "rowCount": _PAGE_ROWS,
    }
    if not is_regulation:
        query |= {"pnode_id": request.code, "row_is_current": "TRUE"}
    key = {"Ocp-Apim-Subscription-Key": request.secret("pjm_key")}
    answer = request.send(request.settings.pjm_url, f"/{name}", params=query, headers=key)
    found = request.checked(answer).json()
    items = found["items"] if found["totalRows"] else []
    request.require_whole(items, found["totalRows"])
    return as_upload(
        [
            {
                "time": f"{item['datetime_beginning_utc']}Z",
                "interval_minutes": 5 if is_regulation else 60,
                **{column: item[heading] for column, heading in headings.items()},
            }
            for item in items
            if not is_regulation or item["service"] == "REG"
        ]
    )


def _ercot(path: str, by_point: bool, request: Request) -> bytes | None:
    """The table under ERCOT's own headings, from which the reader knows its hours and clock."""
    login = {
        "grant_type": "password",
        "username": request.secret("ercot_username"),
        "password": request.secret("ercot_password"),
        "response_type": "id_token",
        "scope": f"openid {_ERCOT_CLIENT} offline_access",
        "client_id": _ERCOT_CLIENT,
    }
    headers = {"Ocp-Apim-Subscription-Key": request.secret("ercot_key")}
    answer = request.send(request.settings.ercot_login_url, method="POST", data=login)
    refused = "the login failed. Check FLEETBID_ERCOT_USERNAME and FLEETBID_ERCOT_PASSWORD"
    request.secrets.append(token := request.checked(answer, refused).json()["id_token"])
    query = {
        "deliveryDateFrom": str(request.first_day),
        "deliveryDateTo": str(request.last_day),
        "size": _PAGE_ROWS,
    }
    if by_point:
        query["settlementPoint"] = request.code
    headers["Authorization"] = f"Bearer {token}"
    answer = request.send(request.settings.ercot_url, path, params=query, headers=headers)
    found = request.checked(answer).json()
    rows = found.get("data") or []
    request.require_whole(rows, found.get("_meta", {}).get("totalRecords", 0))
    table = io.StringIO()
    csv.writer(table).writerows([[field["name"] for field in found["fields"]], *rows])
    return table.getvalue().encode() if rows else None


_REGULATION = {"reg_capacity_price": "reg_ccp", "reg_performance_price": "reg_pcp"}

# The times of day are our choice.
PJM = Source(
    "pjm",
    "PJM",
    "America/New_York",
    published=time(13),
    late=time(15, 30),
    pause_s=11,
    reports=(
        Report(
            "day-ahead",
            ("da_price",),
            partial(_pjm, "da_hrl_lmps", {"da_price": "total_lmp_da"}),
            100,
        ),
        Report(
            "real-time",
            ("rt_price",),
            partial(_pjm, "rt_hrl_lmps", {"rt_price": "total_lmp_rt"}),
            100,
            ahead=False,
        ),
        Report(
            "regulation",
            tuple(_REGULATION),
            partial(_pjm, "reserve_market_results", _REGULATION),
            14,
            ahead=False,
        ),
    ),
    currencies=("USD",),
    areas={"PJM-RTO": "1", "WESTERN HUB": "51288"},
    other_areas=r"\d{1,12}",
    credentials=("pjm_key",),
    # Older days are archived, and cannot be asked for by node.
    most_history_days=700,
)
ERCOT = Source(
    "ercot",
    "ERCOT",
    "America/Chicago",
    published=time(12, 30),
    late=time(15),
    pause_s=3,
    reports=(
        Report(
            "day-ahead",
            ("da_price",),
            partial(_ercot, "/np4-190-cd/dam_stlmnt_pnt_prices", True),
            100,
        ),
        Report(
            "regulation",
            ("reg_up_price", "reg_down_price"),
            partial(_ercot, "/np4-188-cd/dam_clear_price_for_cap", False),
            100,
        ),
        Report(
            "real-time",
            ("rt_price",),
            partial(_ercot, "/np6-905-cd/spp_node_zone_hub", True),
            31,
            ahead=False,
        ),
    ),
    currencies=("USD",),
    areas={
        f"{kind}_{place}": f"{kind}_{place}"
        for kind in ("HB", "LZ")
        for place in ("HOUSTON", "NORTH", "SOUTH", "WEST")
    },
    other_areas=r"[A-Z0-9_]{2,30}",
    credentials=("ercot_username", "ercot_password", "ercot_key"),
    # Older days may be in the archive of files alone.
    most_history_days=90,
)

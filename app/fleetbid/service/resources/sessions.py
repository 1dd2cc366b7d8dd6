"""Stored sessions as the API spells them."""

import json
from typing import Any

import pandas as pd

from fleetbid.core.model.timegrid import to_datetime
from fleetbid.readers.records import ChargeStep, Session
from fleetbid.readers.sessions.files import TIME_FIELDS


def as_sessions(stays: pd.DataFrame) -> list[Session]:
    def shown(field: str, value: Any) -> Any:
        if field in TIME_FIELDS:
            return to_datetime(value)
        if field == "charge_curve":
            return [ChargeStep(**step) for step in json.loads(value)]
        if field in ("stated", "firm"):
            return bool(value)
        return int(value) if field in ("connector_id", "evse_id", "phases") else value

    fields = stays.columns.intersection(list(Session.model_fields))
    return [
        Session.model_construct(**{str(f): shown(str(f), v) for f, v in row.items() if pd.notna(v)})
        for row in stays[fields].to_dict("records")
    ]

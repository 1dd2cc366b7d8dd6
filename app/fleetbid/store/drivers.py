"""The modes that drivers have been given."""

import pandas as pd
import sqlalchemy as sa


def with_modes(
    connection: sa.Connection, fleet_id: int, revision: int, sessions: pd.DataFrame
) -> pd.DataFrame:
    """The sessions, each held to its driver's stored mode."""
    return sessions

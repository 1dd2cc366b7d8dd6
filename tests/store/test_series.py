import numpy as np
import pandas as pd
import pytest

from fleetbid.core.model.timegrid import DAY
from fleetbid.service.resources.data import Data
from fleetbid.store import recordings, resources, series
from fleetbid.store.uploads import store_upload
from tests.builders import T0


def upload(database, kind, write, **columns):
    what = "signal" if kind == "market" else "swaps"
    with database.write() as connection:
        owner = resources.put(connection, kind, "it", {"timezone": "UTC"})
        store_upload(connection, owner.id, what, pd.DataFrame(columns), write)
    return Data.as_of_now(database)


def test_a_signal_comes_back_as_unbroken_recordings_with_later_values_on_top(database):
    times = T0 + np.array([-4, -2, 0, 2, 9 * DAY, 9 * DAY + 2])
    upload(database, "market", recordings.write_signal, time=times, value=np.arange(6) / 10)
    data = upload(database, "market", recordings.write_signal, time=[T0, T0 + 2], value=[1.0, -1.0])
    assert [(r.start, r.period_s, r.values.tolist()) for r in data.signal("it")] == [
        (T0 - 4, 2, [0, 0.1, 1, -1]),
        (T0 + 9 * DAY, 2, [0.4, 0.5]),
    ]


def test_only_the_newest_days_of_signal_are_read(database):
    times = T0 + np.r_[np.arange(0, DAY, 2), np.arange(50 * DAY, 51 * DAY, 2)]
    data = upload(database, "market", recordings.write_signal, time=times, value=0.0)
    assert [recording.start for recording in data.signal("it", days=1)] == [T0 + 50 * DAY]


def test_swaps_at_the_same_time_are_replaced_together(database):
    before = upload(
        database, "station", series.write_swaps, time=[T0, T0, T0 + 9], soc=[0.1, 0.2, 0.3]
    )
    after = upload(database, "station", series.write_swaps, time=[T0], soc=[0.4])
    assert before.swaps("it", T0, T0 + DAY)["soc"].tolist() == pytest.approx([0.1, 0.2, 0.3])
    assert after.swaps("it", T0, T0 + DAY)["soc"].tolist() == pytest.approx([0.4, 0.3])

"""Drivers' modes, and their answers to offers."""

from fleetbid.store.tables.columns import bulk, numbers, text, whole

# In both, a row with no mode deletes what came before it.
driver_modes = bulk(
    "driver_modes",
    "vehicle_id",
    text("vehicle_id"),
    text("mode", nullable=True),
    # The run that it was taken from. With none, it is the driver's own word.
    text("run", nullable=True),
)
offer_answers = bulk(
    "offer_answers",
    "time",
    text("vehicle_id"),
    whole("time"),
    *numbers("delay", "adjust", "v2g"),
    text("mode", nullable=True),
)

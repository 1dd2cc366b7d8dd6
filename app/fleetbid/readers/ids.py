"""The one spelling of ids, which the store compares by too."""

from fleetbid.core.model.ids import normal_id

__all__ = ["normal_id"]

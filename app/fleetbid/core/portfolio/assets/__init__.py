"""What a portfolio is made of. A further kind is a module with a class that is an `Asset`.

Cars and the batteries of swap stations are both `batteries`: they differ only in their slots.
"""

from collections.abc import Mapping
from typing import Protocol

from fleetbid.core.arrays import Ints
from fleetbid.core.lp.program import Program
from fleetbid.core.market.products import Activations
from fleetbid.core.model.headroom import Endurance


class Asset(Protocol):
    """Its variables in a program. `rows` are by site and step."""

    def add_power(self, program: Program, rows: Ints, factor: float = 1.0) -> None:
        """Add the power that it draws."""

    def add_headroom(
        self, program: Program, rows: Mapping[Endurance, Ints], activations: Activations
    ) -> None:
        """Subtract how far it could leave that power, on each side and for each endurance."""

"""Solar power in a program: what is in use may be curtailed, and what is curtailed be used."""

from collections.abc import Mapping
from dataclasses import dataclass

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.lp.program import Program
from fleetbid.core.market.products import Activations
from fleetbid.core.model.headroom import Endurance


@dataclass(frozen=True)
class Solar:
    """By site and step."""

    available_kw: Floats
    used: Ints

    def add_power(self, program: Program, rows: Ints, factor: float = 1.0) -> None:
        program.add(rows, self.used, -factor)

    def add_headroom(
        self, program: Program, rows: Mapping[Endurance, Ints], activations: Activations
    ) -> None:
        for need, own in rows.items():
            up = need.side == "up"
            program.add_constant(own, -self.available_kw * up)
            self.add_power(program, own, -1.0 if up else 1.0)


def add_solar(program: Program, available_kw: Floats) -> Solar:
    return Solar(available_kw, program.variables(available_kw.shape, high=available_kw))

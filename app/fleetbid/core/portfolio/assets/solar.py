"""Solar power in a program: what is in use may be curtailed, and what is curtailed be used."""

from dataclasses import dataclass

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.lp.program import Program
from fleetbid.core.model.headroom import Endurance


@dataclass(frozen=True)
class Solar:
    """By site and step."""

    available_kw: Floats
    used: Ints

    def add_power(self, program: Program, rows: Ints, factor: float = 1.0) -> None:
        program.add(rows, self.used, -factor)

    def add_headroom(self, program: Program, rows: Ints, endurance: Endurance) -> None:
        if endurance.side == "up":
            self.add_unbroken_footroom(program, rows)
        else:
            self.add_power(program, rows)

    def add_unbroken_footroom(self, program: Program, rows: Ints) -> None:
        program.add_constant(rows, -self.available_kw)
        program.add(rows, self.used)


def add_solar(program: Program, available_kw: Floats) -> Solar:
    return Solar(available_kw, program.variables(available_kw.shape, high=available_kw))

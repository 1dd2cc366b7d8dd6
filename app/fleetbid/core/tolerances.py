"""How near counts as equal, in the unit of whatever is compared. All are our own choices."""

TINY = 1e-12
"""Two sums of the same terms differ by less. It also stands in for a divisor of zero."""
ROUNDOFF = 1e-9
"""What floating point loses in a long calculation."""
SOLVER_NOISE = 1e-6
"""How far past a limit a solver's answer may lie: ten times HiGHS's feasibility tolerance."""
NEGLIGIBLE = 1e-4
"""In kW or kWh: a tenth of a watt, which no charger can set and no meter shows."""
NOTICEABLE = 1e-3
"""In kW or kWh: the least that a result reports as missing."""

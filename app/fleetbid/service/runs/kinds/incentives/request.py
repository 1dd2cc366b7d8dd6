"""What `incentives` can be asked."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fleetbid.core.arrays import Floats
from fleetbid.core.drivers.incentives.choices import MODES
from fleetbid.core.drivers.incentives.grid import DEFAULT_MAX_INCENTIVE, IncentiveGrid
from fleetbid.core.drivers.incentives.model import LOOK_AHEAD_HOURS, IncentiveInputs
from fleetbid.core.drivers.incentives.modes import DriverTerms
from fleetbid.core.drivers.incentives.schedules import Switching
from fleetbid.core.drivers.incentives.surrogate import FEWEST_EXAMPLES, Record, SurrogateOptions
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.schema import Day, Model, Name, described
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.drivers import stored_modes
from fleetbid.service.resources.stations import StationNames
from fleetbid.service.runs.fields import Seed, TariffField, read_tariff
from fleetbid.service.runs.kind import RunRequest

Money = Annotated[float, Field(ge=0, le=1e6)]
PER_STAY, _PER_MWH = "currency per stay", "currency per MWh"
_TERMS, _SURROGATE = DriverTerms(), SurrogateOptions()
_STEP_MINUTES = 15
_TRUE_MODEL = ("fleet", "market", "day", "tariff_per_kwh")
EXAMPLE_OFFER = {"delay": 0.045, "adjust": 0.061, "v2g": 0.11}


class Incentives(Model):
    """A lump sum for each stay spent in a mode."""

    delay: Money = described("For charging at full power or not at all.", 0.045, PER_STAY)
    adjust: Money = described("For charging at any power.", 0.061, PER_STAY)
    v2g: Money = described("For feeding the grid as well.", 0.11, PER_STAY)

    @classmethod
    def of(cls, by_mode: Floats) -> "Incentives":
        return cls(**dict(zip(MODES, by_mode.tolist(), strict=True)))

    def by_mode(self) -> Floats:
        return np.array([self.delay, self.adjust, self.v2g])


class PastOffer(Incentives):
    profit: float = described(
        "The day's profit, net of incentives.", 215, "currency", ge=-1e12, le=1e12
    )


class ModeWear(Model):
    """What a driver counts for each MWh through the meter, either way, in each mode."""

    delay: Money = described("In delay mode.", 2, _PER_MWH, default=_TERMS.wear_per_mwh[0])
    adjust: Money = described("In adjust mode.", 3, _PER_MWH, default=_TERMS.wear_per_mwh[1])
    v2g: Money = described(
        "In V2G mode, besides the session's wear.", 5, _PER_MWH, default=_TERMS.wear_per_mwh[2]
    )


class IncentiveRequest(RunRequest):
    """`fleet`, `market`, `day` and `tariff_per_kwh` may be left out only beside a `record`."""

    fleet: Name | None = described("The fleet's name.", "depot", default=None)
    stations: StationNames = Field(default_factory=list)
    market: Name | None = described("It needs ramping prices.", "day-ahead", default=None)
    day: Day | None = described("A local day of the market.", "2026-06-01", default=None)
    tariff_per_kwh: TariffField | None = described(
        "What drivers pay: one price, or periods that cover the local day once.",
        0.25,
        "currency per kWh",
        default=None,
    )
    max_incentive: Money | None = described(
        "The most to offer in any mode. By default 1, or the most in the record.",
        1,
        PER_STAY,
        default=None,
    )
    incentive_step: Money | None = described(
        "The grid's step. By default 0.001, and ten times that for each tenfold over 10 of "
        "max_incentive.",
        0.01,
        PER_STAY,
        default=None,
        ge=1e-6,
    )
    method: Literal["exact", "surrogate"] | None = described(
        "By default exact, or surrogate beside a record.", "exact", default=None
    )
    offer: Incentives | None = described("Value these, and do not search.", None, default=None)
    steering: Literal["auto", "tariff", "market"] = described(
        "What controlled cars are scheduled for. tariff keeps each driver's bill at its least; "
        "market buys at the least, and the incentive must make up the bill. auto takes the one "
        "that earns more.",
        "tariff",
        default="auto",
    )
    acceptance: Literal["auto", "modelled", "fitted"] = described(
        "How drivers pick: by their modelled cost, or as fitted to the fleet's posted answers. "
        "auto fits if the answers allow it.",
        "modelled",
        default="auto",
    )
    opt_out: bool = described("Whether a driver may just charge on arrival.", True, default=True)
    keep_to_modes: bool = described(
        "Offer no driver more than their stored mode. Otherwise all that the car can do.",
        False,
        default=False,
    )
    mode_wear_per_mwh: ModeWear = described(
        "What each mode costs a driver.", {}, default=ModeWear()
    )
    max_charge_runs: int = described(
        "The most times that charging starts in a stay.",
        3,
        "count",
        default=_TERMS.switching.charge_runs,
        ge=1,
        le=4,
    )
    max_discharge_runs: int = described(
        "The most times that discharging starts in a stay.",
        2,
        "count",
        default=_TERMS.switching.discharge_runs,
        ge=0,
        le=4,
    )
    whole_stays: bool = described(
        "Count the profit of the day's arrivals until they leave. It needs those prices.",
        False,
        default=False,
    )
    record: list[PastOffer] | None = described(
        "Past offers and their profits, for the surrogate to learn from in place of samples.",
        None,
        default=None,
        min_length=FEWEST_EXAMPLES,
        max_length=20_000,
    )
    samples: int = described(
        "How many offers the surrogate values on the true model.",
        1000,
        "count",
        default=_SURROGATE.samples,
        ge=FEWEST_EXAMPLES,
        le=20_000,
    )
    tri_training: bool = described("Whether its networks teach each other.", True, default=True)
    seed: Seed = 0

    @model_validator(mode="after")
    def _is_one_question(self) -> Self:
        missing = [name for name in _TRUE_MODEL if getattr(self, name) is None]
        if missing and (self.record is None or len(missing) < len(_TRUE_MODEL) or self.stations):
            raise ValueError(f"give {' and '.join(missing)}; only a record on its own needs none")
        if self.record is not None and (self.method == "exact" or self.offer is not None):
            raise ValueError("record is for the surrogate's search: leave out offer and method")
        return self

    def check(self, data: Data) -> None:
        self.incentive_grid()
        if self.tariff_per_kwh is not None:
            read_tariff(self.tariff_per_kwh)

    def inputs(self, data: Data) -> IncentiveInputs | None:
        """Without the stations, which need solving. None if there is only a record to go by."""
        if not self.fleet or not self.market or not self.day or self.tariff_per_kwh is None:
            return None
        rules = data.market(self.market)
        day = TimeGrid.for_day(self.day, rules.timezone, _STEP_MINUTES)
        around = day.start - LOOK_AHEAD_HOURS * HOUR, day.end + LOOK_AHEAD_HOURS * HOUR
        return IncentiveInputs(
            fleet=data.sessions(self.fleet, day.start, day.end, modes=self.keep_to_modes),
            day=day,
            rules=rules,
            prices=data.prices(self.market, *around),
            tariff=read_tariff(self.tariff_per_kwh),
            tariff_timezone=data.fleet(self.fleet).timezone,
            whole_stays=self.whole_stays,
            sites=data.sites(self.fleet, *around),
            stored_modes=stored_modes(data, self.fleet),
        )

    def terms(self) -> DriverTerms:
        wear = tuple(getattr(self.mode_wear_per_mwh, mode) for mode in MODES)
        return DriverTerms(
            wear, Switching(self.max_charge_runs, self.max_discharge_runs), self.opt_out
        )

    def past_offers(self) -> Record | None:
        if self.record is None:
            return None
        offers = np.array([past.by_mode() for past in self.record])
        return Record(offers, np.array([past.profit for past in self.record]))

    def incentive_grid(self) -> IncentiveGrid:
        record, most = self.past_offers(), self.max_incentive
        if most is None:
            most = DEFAULT_MAX_INCENTIVE if record is None else float(record.offers.max())
        return IncentiveGrid.up_to(most, self.incentive_step)

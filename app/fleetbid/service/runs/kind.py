"""What a kind of run consists of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

from fleetbid.core.budget import DEFAULT_TIME_LIMIT_S, Budget
from fleetbid.schema import Model, described
from fleetbid.service.resources.data import Data
from fleetbid.store.resources import ResourceKind

Lane = Literal["bids", "plans", "studies"]
"""A queue. Each worker runs one job of each lane at a time, so none holds up another."""


class RunRequest(Model):
    time_limit_s: float | None = described(
        "How long it may compute. By default 300; for corridors 900, for backtests 3,600.",
        60,
        "s",
        default=None,
        gt=0,
        le=86_400,
    )

    def references(self) -> list[tuple[ResourceKind, str]]:
        """The stored things that it names. They must exist when it is submitted."""
        kinds: tuple[ResourceKind, ...] = ("fleet", "market", "station")
        named = [(kind, getattr(self, kind, None)) for kind in kinds]
        named += [("station", getattr(s, "name", s)) for s in getattr(self, "stations", None) or []]
        return [(kind, name) for kind, name in named if name is not None]

    def check(self, data: Data) -> None:
        """Refuse at submission what can be seen to be wrong at once. It must be quick."""


RequestT = TypeVar("RequestT", bound=RunRequest)
ResultT = TypeVar("ResultT", bound=Model)


@dataclass(frozen=True)
class Outcome(Generic[ResultT]):
    result: ResultT
    warnings: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Kind(Generic[RequestT, ResultT]):
    name: str
    """As in its route, such as `swap-plans`."""
    singular: str
    """For operation ids and schema names, such as `swap_plan`."""
    summary: str
    request: type[RequestT]
    result: type[ResultT]
    compute: Callable[[RequestT, Data, Budget], Outcome[ResultT]]
    lane: Lane = "plans"
    time_limit_s: float = DEFAULT_TIME_LIMIT_S
    warm_up: Callable[[], object] | None = None
    """Called by an idle child process, so that the first run does not wait for a compiler."""

"""Adding up a site's channels, and checking that their intervals do not clash."""

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats
from fleetbid.core.errors import Remedy
from fleetbid.core.model.timegrid import iso
from fleetbid.readers.meters.channels import Channel
from fleetbid.readers.report import Report
from fleetbid.readers.series.rows import Rows, explained_clash

_SPAN = ["site", "start", "end"]
COLUMNS = [*_SPAN, "kw", "row"]


def warn_of_spans(report: Report, what: str, start: Floats, end: Floats) -> None:
    if len(start):
        more = f", and {len(start) - 1:,} more times" if len(start) > 1 else ""
        warning = f"{what} from {iso(int(start[0]))} to {iso(int(end[0]))}{more}."
        if warning not in report.warnings:
            report.warnings.append(warning)


def netted(
    rows: Rows, name: str, channels: list[Channel], counters: list[bool], pieces: list[pd.DataFrame]
) -> pd.DataFrame:
    """Parts are added and exports subtracted. Where one of them is missing, the sum is too."""
    assert rows.table is not None
    if _are_alike(channels, counters, pieces):
        first, *rest = (without_repeats(rows, name, piece) for piece in pieces)
        if all(each[_SPAN].equals(first[_SPAN]) for each in rest):
            return first.assign(kw=sum((each["kw"] for each in rest), first["kw"]))
    flows = pd.concat(
        without_repeats(rows, name, piece).assign(
            leaves=each.side in ("export", "generation"),
            # One flow may be given whole and in parts, or as energy, as a count and as power.
            way=np.int8(4 * bool(each.part) + 2 * (not each.is_energy) + is_counter),
        )
        for each, is_counter, piece in zip(channels, counters, pieces, strict=True)
    )
    best = flows.groupby(["site", "leaves"])["way"].transform("min")
    if (flows["way"] > best).any():
        flows = flows[flows["way"] == flows.groupby([*_SPAN, "leaves"])["way"].transform("min")]
    sides = _summed(flows, [*_SPAN, "leaves"], ["site", "leaves", "way"])
    net = _summed(sides.assign(way=0), _SPAN, ["site"])
    if rows.table.options.direction == "net":
        net["whole"] = net["parts_whole"] & (net["whole"] | ~net["only_leaves"])
    broken = net[~net["whole"]]
    warn_of_spans(
        rows.report,
        "A direction, tariff or phase has no value, so there is a gap",
        *(broken[column].to_numpy() for column in ("start", "end")),
    )
    if (broken["parts_whole"] & ~broken["only_leaves"]).any():
        rows.report.advise(
            "If exports are only listed where there were any, send direction=net.",
            Remedy("direction", ["net"]),
        )
    # Imports by the quarter-hour and exports by the hour must not pass as a gap.
    without_repeats(rows, name, net)
    return net.loc[net["whole"], COLUMNS]


def _are_alike(channels: list[Channel], counters: list[bool], pieces: list[pd.DataFrame]) -> bool:
    """The usual case, which needs no grouping: equally long, and no flow given in two ways."""
    ways = {
        (each.side, bool(each.part), each.is_energy, is_counter)
        for each, is_counter in zip(channels, counters, strict=True)
    }
    sides = {each.side for each in channels}
    return len(set(map(len, pieces))) == 1 and len(ways) == len(sides)


def _summed(flows: pd.DataFrame, by: list[str], alike: list[str]) -> pd.DataFrame:
    """A sum is `whole` if it has as many terms as any that is `alike`."""
    sums = (
        flows.assign(given=flows.get("whole", True), out=flows["leaves"])
        .groupby(by, as_index=False)
        .agg(
            kw=("kw", "sum"),
            row=("row", "first"),
            way=("way", "first"),
            terms=("kw", "size"),
            parts_whole=("given", "all"),
            only_leaves=("out", "all"),
        )
    )
    complete = sums["terms"] == sums.groupby(alike)["terms"].transform("max")
    return sums.assign(whole=complete & sums["parts_whole"])


def without_repeats(rows: Rows, name: str, power: pd.DataFrame) -> pd.DataFrame:
    """In order of site and time. Rows may repeat each other, but not differ or overlap."""
    site, start = power["site"].to_numpy(), power["start"].to_numpy()
    if (site != site[:1]).any() or (np.diff(start) <= 0).any():
        power = power.sort_values(_SPAN, kind="stable")
    power = power.reset_index(drop=True)
    site, start, end, kw, row = (power[column].to_numpy() for column in COLUMNS)
    overlaps = (site[1:] == site[:-1]) & (start[1:] < end[:-1])
    repeats = overlaps & (start[1:] == start[:-1]) & (end[1:] == end[:-1]) & (kw[1:] == kw[:-1])
    if (clashes := overlaps & ~repeats).any():
        at = int(clashes.argmax())
        one, other = (rows.report.label(each) for each in row[at : at + 2])
        fault = f"In {other}: {name} for {iso(start[at + 1])} overlaps that in {one}"
        raise explained_clash(rows.table, fault, row[at], row[at + 1])
    return power[np.append(True, ~repeats)[: len(power)]] if repeats.any() else power

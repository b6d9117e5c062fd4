"""Which of a meter's channels are its use, which are taken off, which add up, and which are left out."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import numpy as np

from app.core.series import HOUR, FloatArray, IntArray
from app.errors import Problem
from app.formats.cells.headings import SOLAR, Flow, is_tariff, words
from app.formats.cells.units import CONVERTED, KW_PER
from app.formats.intake.readings import Channel, Facts
from app.formats.notes import Notes, choice, listing, refusal
from app.formats.spill import Columns

MOST_CHANNELS, MOST_BLOCKS = 40, 8
CLASH = 0.3
"""Channels that differ at this share of their stamps measure different things."""
_FLOWS: tuple[Flow, ...] = ("delivered", "received", "net")


@dataclass(frozen=True, eq=False)
class _Stream:
    channel: Channel
    rows: IntArray
    minutes: FloatArray
    values: FloatArray

    def shared(self, other: "_Stream") -> tuple[FloatArray, FloatArray]:
        """The readings of each at the stamps that both have."""
        _, own, others = np.intersect1d(self.minutes, other.minutes, return_indices=True)
        return self.values[own], other.values[others]

    def clashes(self, other: "_Stream") -> bool:
        own, others = self.shared(other)
        if self.channel.unit != other.channel.unit:
            return len(own) > 1
        return int(np.count_nonzero(own != others)) > max(1, CLASH * max(len(self.rows), len(other.rows)))


def split_channels(
    facts: Facts, columns: Columns, building: str, notes: Notes
) -> list[tuple[Facts, Columns]]:
    """The runs of rows to read, each of one unit, direction and tariff."""
    streams = _labelled(facts, columns)
    if len(streams) == 1:
        streams = _blocks(streams[0])
    if len(streams) < 2:
        unit = streams[0].channel.unit if streams else None
        return [(_in_unit(facts, unit), columns)]
    used = _chosen(streams, facts, building) if facts.options.channel else _of_use(streams)
    if all(stream.channel.flow == "received" for stream in used):
        used = [replace(stream, channel=replace(stream.channel, flow=None)) for stream in used]
    groups: dict[tuple[bool, str | None, str | None], list[IntArray]] = defaultdict(list)
    for received in (False, True):
        alike = [stream for stream in used if (stream.channel.flow == "received") == received]
        added = _tariffs(alike, streams, facts, building)
        for stream in alike:
            groups[received, stream.channel.unit, stream.channel.label if added else None].append(stream.rows)
        if added:
            notes.assume(Problem(f"The tariffs {listing(_labels(alike))} are added up.", facts.file))
    if left := [label for label in _labels(streams) if label not in _labels(used)]:
        message = (
            f"The readings are taken from the channel {listing(_labels(used))}, not from {listing(left)}. "
            "To read another, name it with {option}."
        )
        notes.assume(choice(message, "channel", _labels(streams), facts.file))
    is_net = any(stream.channel.flow == "net" for stream in used)
    runs = []
    for (received, unit, register), parts in groups.items():
        rows = np.sort(np.concatenate(parts))
        run = {"received" if received and name == "energy" else name: v[rows] for name, v in columns.items()}
        runs.append((replace(_in_unit(facts, unit), register=register, is_net=is_net), run))
    return runs


def _in_unit(facts: Facts, unit: str | None) -> Facts:
    return replace(facts, units=facts.units | {"energy": unit}) if unit else facts


def _labels(streams: list[_Stream]) -> list[str]:
    return list(dict.fromkeys(stream.channel.label or "unlabelled" for stream in streams))


def _labelled(facts: Facts, columns: Columns) -> list[_Stream]:
    minutes, energy = columns["minutes"], columns["energy"]
    if "channel" not in columns and (minutes[1:] > minutes[:-1]).all():
        return []
    codes = np.nan_to_num(columns.get("channel", np.zeros(len(minutes)))).astype(np.int64)
    filled = np.flatnonzero(~np.isnan(energy))
    present = np.unique(codes[filled]).tolist()
    channels = {code: facts.channels[code] if facts.channels else Channel() for code in present}
    stated = {channel.unit for channel in channels.values()} - {None}
    alike: dict[Channel, list[int]] = defaultdict(list)
    for code, channel in channels.items():
        if len(stated) == 1:
            channel = replace(channel, unit=next(iter(stated)))
        # So many labels are remarks, and not channels.
        alike[replace(channel, label=channel.unit or "") if len(present) > MOST_CHANNELS else channel].append(
            code
        )
    groups = ((channel, filled[np.isin(codes[filled], own)]) for channel, own in alike.items())
    return [_Stream(channel, rows, minutes[rows], energy[rows]) for channel, rows in groups]


def _blocks(stream: _Stream) -> list[_Stream]:
    """Runs over the same dates, one below the other, with nothing to say what each is."""
    steps = np.diff(stream.minutes)
    forward = 1 if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else -1
    cuts = np.flatnonzero(steps * forward < -2 * HOUR) + 1
    if not 0 < len(cuts) < MOST_BLOCKS:
        return [stream]
    parts = zip(*(np.split(each, cuts) for each in (stream.rows, stream.minutes, stream.values)), strict=True)
    blocks = [_Stream(replace(stream.channel, label=f"block {n}"), *part) for n, part in enumerate(parts, 1)]
    if not any(one.clashes(other) for one, other in combinations(blocks, 2)):
        return [stream]
    # Of three, the delivered is the sum of the others. The received has one sign, and is mostly 0 at night.
    ways = [way for way in (permutations(blocks) if len(blocks) == 3 else ()) if _is_balance(*way)]
    ways.sort(key=lambda way: -np.count_nonzero(way[1].values == 0))
    if not ways:
        return blocks
    flows = zip(ways[0], _FLOWS, strict=True)
    return [replace(b, channel=Channel(f"{b.channel.label} ({f})", b.channel.unit, f)) for b, f in flows]


def _is_balance(delivered: _Stream, received: _Stream, net: _Stream) -> bool:
    if not all(np.array_equal(delivered.minutes, part.minutes) for part in (received, net)):
        return False
    with np.errstate(invalid="ignore"):
        adds_up = np.isclose(delivered.values, np.abs(received.values) + net.values, rtol=0.01, atol=0.011)
    crosses = [part.values.min() < 0 < part.values.max() for part in (received, net)]
    idle = (received.values == 0).mean() > CLASH
    return bool(
        adds_up.mean() > 0.98 and delivered.values.min() >= 0 and not crosses[0] and (idle or crosses[1])
    )


def _chosen(streams: list[_Stream], facts: Facts, building: str) -> list[_Stream]:
    asked = words(facts.options.channel or "")
    named = [(stream, words(_labels([stream])[0])) for stream in streams]
    found = [stream for stream, own in named if own == asked]
    found = found or [stream for stream, own in named if set(asked) <= set(own)]
    if not found:
        raise _question("It has no such channel, but", streams, facts, building)
    return _of_use(found)


def _of_use(streams: list[_Stream]) -> list[_Stream]:
    """Energy comes before power and other quantities, and a total or a net before its parts."""
    streams = [s for s in streams if s.channel.unit in (None, *CONVERTED)] or streams
    streams = [
        s for s in streams if not SOLAR.intersection(words(s.channel.label)) or s.channel.flow
    ] or streams
    energy = [s for s in streams if s.channel.unit not in KW_PER]
    streams = [s for s in streams if s in energy or not any(s.clashes(other) for other in energy)]
    own = [s for s in streams if s.channel.flow != "received"]
    whole = [s for s in own if s.channel.flow == "net"] or [
        s for s in own if "total" in words(s.channel.label)
    ]
    return [
        s for s in streams if s in whole or s not in own or not any(len(s.shared(w)[0]) > 1 for w in whole)
    ]


def _tariffs(streams: list[_Stream], every: list[_Stream], facts: Facts, building: str) -> bool:
    """Whether these add up. If they do not, they must be parts of one series."""
    if not any(one.clashes(other) for one, other in combinations(streams, 2)):
        return False
    if len({s.channel.unit for s in streams}) == 1 and all(
        s.channel.priced or is_tariff(words(s.channel.label)) for s in streams
    ):
        return True
    raise _question("It has several readings for the same stamps, in", every, facts, building)


def _question(opening: str, streams: list[_Stream], facts: Facts, building: str) -> Exception:
    labels = _labels(streams)
    message = f"{opening} the channels {listing(labels)}. Choose one with {{option}}."
    return refusal(choice(message, "channel", labels, facts.file, building=building))

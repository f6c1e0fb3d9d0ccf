"""A table with a column for each signal, made row by row."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

from canmon.core.decode_notes import DecodeNotes
from canmon.core.decoding import Batch, Decoding
from canmon.core.options import OptionError
from canmon.frame import Item, Notice, NoticeKind
from canmon.protocol.decoder import decode
from canmon.protocol.message import ON_ALARM, Message
from canmon.protocol.profile import Profile, Route
from canmon.protocol.signal import Number, Signal
from canmon.protocol.tolerances import timeout_for
from canmon.results.decoded import Row, Selection
from canmon.sources.files.timebase import steady_times

LOOKAHEAD_SECONDS = 2.0
_LOOKAHEAD_FRAMES = 20_000
MOST_COLUMNS = 1000  # past this, only the messages that came get columns
MOST_EMPTY_ROWS = 100_000  # a clock that is set from 1970 to today must not fill the disk
_ROWS_AT_ONCE = 1000
_REMEMBERED_PAYLOADS = 4096
_MICROSECONDS = 1_000_000  # whole numbers, so that a frame on an interval's edge is always on the same side


class _Stream(NamedTuple):
    """One message of one device."""

    channel: str | None
    route: Route


class _Device(NamedTuple):
    channel: str | None
    profile: Profile
    address: int


class WideTable:
    """The heading comes before any row, so the devices have to be found first.

    A source that can be read twice is. Any other is read `LOOKAHEAD_SECONDS` ahead.
    """

    def __init__(
        self,
        decoding: Decoding,
        read: Callable[[], Iterable[Item]],
        twice: bool,
        every: float | None,
        notes: DecodeNotes,
    ) -> None:
        if every is not None and every < 0.001:
            raise OptionError("every", "the shortest interval is 1ms.")
        self._selection = decoding.selection
        self._notes = notes
        self._step = round(every * _MICROSECONDS) if every else None
        self._resolution = 0.0
        self._has_times = False
        if twice:
            streams = self._survey(decoding.batches(read(), None))
            self._batches = decoding.batches(self._steadied(read()), notes)
        else:
            batches = decoding.batches(self._steadied(_with_joined_start(read())), notes)
            first = _first_batches(batches)
            streams = self._survey(first)
            self._batches = chain(first, batches)
        if every and streams and not self._has_times:
            raise OptionError("every", "these frames have no times. Leave it out, for a row to each frame.")
        self.columns, self._places = _columns(streams, self._selection)
        self._values: list[Number | None] = [None] * len(self.columns)
        self._expiries = [-math.inf] * len(self.columns)
        self._arrivals: dict[_Stream, tuple[float, int]] = {}  # the first time and the count, where no cycle is stated
        self._left_out: set[str] = set()
        self._cells = lru_cache(_REMEMBERED_PAYLOADS)(self._decode_cells)

    def _steadied(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in steady_times(items, lookahead=1):
            if isinstance(item, Notice) and item.kind in (NoticeKind.STATED_RESOLUTION, NoticeKind.INFERRED_RESOLUTION):
                self._resolution = item.time or 0.0
            yield item

    def _survey(self, batches: Iterable[Batch]) -> list[_Stream]:
        found: dict[tuple[str | None, Route | None], None] = {}
        for frames, routes in batches:
            found.update(dict.fromkeys(zip(map(itemgetter(1), frames), routes, strict=True)))
            self._has_times = self._has_times or any(frame.time is not None for frame in frames)
        return [_Stream(channel, route) for channel, route in found if route and route.message.signals]

    def rows(self) -> Iterator[list[Row]]:
        """In groups, each as soon as it is known."""
        return self._interval_rows(self._step) if self._step else self._frame_rows()

    def _frame_rows(self) -> Iterator[list[Row]]:
        now = -math.inf
        for frames, routes in self._batches:
            rows = []
            for (time, channel, _, flags, data), route in zip(frames, routes, strict=True):
                now = now if time is None else time
                if route and self._take(_Stream(channel, route), data, flags, now):
                    rows.append(Row(time, self._values_at(now)))
                if len(rows) == _ROWS_AT_ONCE:
                    yield rows
                    rows = []
            yield rows

    def _interval_rows(self, step: int) -> Iterator[list[Row]]:
        """A row has the time at which its interval ends, and the values that held then."""
        end: int | None = None
        now = -math.inf
        for frames, routes in self._batches:
            for (time, channel, _, flags, data), route in zip(frames, routes, strict=True):
                if time is not None:
                    now, moment = max(now, time), round(time * _MICROSECONDS)
                    if end is None:
                        end = (moment // step + 1) * step
                    elif moment > end:
                        next_end = -(-moment // step) * step
                        yield from self._rows_at(range(end, next_end, step))
                        end = next_end
                if route:
                    self._take(_Stream(channel, route), data, flags, now)
        if end is not None:
            yield [Row(end / _MICROSECONDS, self._values_at(now))]  # the log's end is no timeout

    def _rows_at(self, ends: range) -> Iterator[list[Row]]:
        if len(ends) > MOST_EMPTY_ROWS:
            start, stop = ends.start / _MICROSECONDS, ends.stop / _MICROSECONDS
            self._notes.remark(
                f"No frame from {start:.0f} s to {stop:.0f} s: {MOST_EMPTY_ROWS} rows stand for that time."
            )
            ends = ends[:MOST_EMPTY_ROWS]
        for index in range(0, len(ends), _ROWS_AT_ONCE):
            times = [end / _MICROSECONDS for end in ends[index : index + _ROWS_AT_ONCE]]
            yield [Row(time, self._values_at(time)) for time in times]

    def _values_at(self, now: float) -> list[Number | None]:
        return [value if now <= expiry else None for value, expiry in zip(self._values, self._expiries, strict=True)]

    def _take(self, stream: _Stream, data: bytes, flags: int, now: float) -> bool:
        """Whether the frame bears on any column."""
        cells = self._cells(stream, data, flags)
        if cells:
            expiry = now + self._lifetime(stream, now) + self._resolution
            for column, value in cells:
                self._values[column], self._expiries[column] = value, expiry
        return bool(cells)

    def _decode_cells(self, stream: _Stream, data: bytes, flags: int) -> list[tuple[int, Number | None]]:
        message, places = stream.route.message, self._places.get(stream)
        if places is None:
            self._tell_left_out(stream)
            return []
        is_short = message.length_problem(data, flags) is not None
        is_corrupt = message.checksum_problem(data, flags) is not None or (is_short and message.checksum is not None)
        cells: dict[int, Number | None] = dict.fromkeys(places.values()) if is_short or is_corrupt else {}
        if not is_corrupt:
            raws = decode(message, data, flags).raws
            cells.update({places[signal]: signal.value(raw) for signal, raw in raws.items() if signal in places})
        return list(cells.items())

    def _tell_left_out(self, stream: _Stream) -> None:
        channel, (profile, message, address) = stream
        device = " on ".join(filter(None, [profile.device_label(address), channel]))
        if device not in self._left_out and _wanted_signals(message, self._selection):
            self._left_out.add(device)
            self._notes.left_out(f"{device} came after the heading, and has no columns. Decode a file, not a pipe.")

    def _lifetime(self, stream: _Stream, now: float) -> float:
        """How long a value holds, as on the screen."""
        message = stream.route.message
        if message.presence == ON_ALARM:
            return message.clear_after_ms / 1000
        if message.cycle_ms:
            return timeout_for(message.cycle_ms / 1000) * max(1, message.page_count)
        first, gaps = self._arrivals.get(stream, (now, 0))
        self._arrivals[stream] = (first, gaps + 1)
        mean_gap = (now - first) / gaps if gaps and math.isfinite(first) else 0.0
        return timeout_for(max(1.0, mean_gap)) * max(1, message.page_count)


def _with_joined_start(source: Iterable[Item]) -> Iterator[Item]:
    """A pipe's first seconds as one batch, so that their profile and their clock are judged as a file's would be."""
    items = iter(source)
    start = []
    for item in items:
        if isinstance(item, Notice):
            yield item
            continue
        start += item
        times = (start[0].time, start[-1].time) if start else (0.0, 0.0)
        if len(start) >= _LOOKAHEAD_FRAMES or (times[1] or 0.0) - (times[0] or 0.0) >= LOOKAHEAD_SECONDS:
            break
    yield start
    yield from items


def _first_batches(batches: Iterator[Batch]) -> list[Batch]:
    """From the first frame that a profile knows. Unknown frames before it would only give empty rows."""
    first: list[Batch] = []
    count = 0
    for batch in batches:
        if first or any(batch.routes):
            first.append(batch)
            count += len(batch.frames)
            if count >= _LOOKAHEAD_FRAMES:
                break
            if (batch.frames[-1].time or 0.0) - (first[0].frames[0].time or 0.0) >= LOOKAHEAD_SECONDS:
                break
    return first


def _wanted_signals(message: Message, selection: Selection) -> list[Signal]:
    if selection.messages is not None and message not in selection.messages:
        return []
    return [signal for signal in message.signals if selection.signals is None or signal in selection.signals]


def _columns(heard: list[_Stream], selection: Selection) -> tuple[list[str], dict[_Stream, dict[Signal, int]]]:
    """The columns' names, and each signal's place. A message that never came has them too, as it may yet come."""
    devices = sorted(
        {_Device(channel, route.profile, route.address) for channel, route in heard},
        key=lambda device: (device.channel or "", device.profile.name, device.address),
    )
    wanted = {
        _Stream(channel, Route(profile, message, address)): signals
        for channel, profile, address in devices
        for message in profile.messages.values()
        if (signals := _wanted_signals(message, selection))
    }
    if sum(map(len, wanted.values())) > MOST_COLUMNS:
        came = set(heard)
        wanted = {stream: signals for stream, signals in wanted.items() if stream in came}
    shown = {(channel, route.profile.device_label(route.address)) for channel, route in wanted}
    label_counts = Counter(label for _, label in shown)
    names: list[str] = []
    places: dict[_Stream, dict[Signal, int]] = {}
    for stream, signals in wanted.items():
        channel, (profile, message, address) = stream
        label = profile.device_label(address)
        parts = [channel if label_counts[label] > 1 else None, label if len(shown) > 1 else None, message.name]
        places[stream] = {signal: len(names) + index for index, signal in enumerate(signals)}
        names += [".".join([*filter(None, parts), signal.name]) for signal in signals]
    return names, places

"""Decoded frames as a table for people, JSON lines or CSV."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from canmon.bus_errors import describe_error
from canmon.frame import ERROR, EXTENDED, REMOTE, Frame, format_id
from canmon.protocol.decoder import Decoded
from canmon.protocol.profile import Route
from canmon.protocol.signal import Signal
from canmon.results.decoded import DecodedFrame, Row, Selection, blank_bytes, label_of
from canmon.text import printable
from canmon.views.terminal import styles
from canmon.views.terminal.layout import Column, Line, Part
from canmon.views.terminal.output import Output

_REMEMBERED_PAYLOADS = 4096


def _spaced(data: bytes, flags: int) -> str:
    blanks = blank_bytes(data, flags)
    return " ".join("XX" if index in blanks else f"{byte:02X}" for index, byte in enumerate(data))


def _value_text(signal: Signal, raw: int) -> str:
    value = signal.value(raw)
    return signal.describe(raw) if value is None else signal.with_unit(value)


class FrameWriter:
    """Most payloads repeat, so all that follows a frame's time is made once and remembered."""

    shows_other_frames = False  # remote and error frames

    def __init__(self, output: Output, selection: Selection) -> None:
        self._output = output
        self._selection = selection
        self._rows = lru_cache(_REMEMBERED_PAYLOADS)(self._rows_if_wanted)

    def _rows_if_wanted(self, channel: str | None, can_id: int, flags: int, data: bytes, route: Route | None) -> Any:
        decoded = self._selection.decode(route, data, flags)
        if decoded is None or (flags & (REMOTE | ERROR) and not self.shows_other_frames):
            return ()
        return self._format(Frame(None, channel, can_id, flags, data), route, decoded)

    def write(self, frames: list[Frame], routes: list[Route | None]) -> None:
        times, *columns = zip(*frames, strict=True)
        self._put(times, list(map(self._rows, *columns, routes)))

    def _format(self, frame: Frame, route: Route | None, decoded: Decoded) -> Any:
        raise NotImplementedError

    def _put(self, times: Sequence[float | None], rows: list[Any]) -> None:
        raise NotImplementedError


class JsonLines(FrameWriter):
    def _format(self, frame: Frame, route: Route | None, decoded: Decoded) -> str:
        document = DecodedFrame.of(frame, route, decoded).to_dict()
        del document["time"]
        return json.dumps(document)[1:]

    def _put(self, times: Sequence[float | None], rows: list[str]) -> None:
        lines = [
            f'{{"time": {"null" if time is None else time}, {rest}\n'
            for time, rest in zip(times, rows, strict=True)
            if rest
        ]
        self._output.write("".join(lines))


def _inert(text: str | None) -> str:
    """A spreadsheet runs a cell that begins like a formula."""
    text = printable(text or "")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _begin_csv(output: Output, heading: Iterable[str]) -> None:
    if isinstance(output.stream, io.TextIOWrapper) and not output.stream.isatty():
        output.stream.reconfigure(encoding="utf-8")
        output.write("\ufeff")  # without it, Excel reads °C in the local code page
    output.write(_csv_text([map(_inert, heading)]))


def write_wide(output: Output, columns: Iterable[str], groups: Iterable[list[Row]]) -> None:
    _begin_csv(output, ["time", *columns])
    for rows in groups:
        output.write(_csv_text([time, *values] for time, values in rows))


class Csv(FrameWriter):
    """A row for each signal, so that the columns are known before the first frame is."""

    HEADING = "time,channel,id,profile,message,signal,value,unit,label,severity,problems,data"

    def __init__(self, output: Output, selection: Selection) -> None:
        super().__init__(output, selection)
        _begin_csv(output, self.HEADING.split(","))

    def _format(self, frame: Frame, route: Route | None, decoded: Decoded) -> list[str]:
        names = (route.profile.name, route.message.name) if route else ("", "")
        start = ["", _inert(frame.channel), format_id(frame.id, frame.flags & EXTENDED), *map(_inert, names)]
        end = [_inert("; ".join(decoded.problems)), _spaced(frame.data, frame.flags)]
        severities = {alarm.signal: alarm.severity.word for alarm in decoded.alarms}
        middles: list[list[object]] = [
            [_inert(s.name), s.value(raw), _inert(s.unit), _inert(label_of(s, raw)), severities.get(s.name)]
            for s, raw in decoded.raws.items()
        ]
        text = _csv_text([*start, *middle, *end] for middle in middles or [[""] * 5])
        return ["", *text.splitlines(keepends=True)]

    def _put(self, times: Sequence[float | None], rows: list[list[str]]) -> None:
        stamps = ("" if time is None else repr(time) for time in times)
        self._output.write("".join(map(str.join, stamps, rows)))


class FrameTable(FrameWriter):
    shows_other_frames = True

    def _format(self, frame: Frame, route: Route | None, decoded: Decoded) -> list[Line]:
        layout = self._output.layout
        if frame.flags & ERROR:
            causes = ", ".join(describe_error(frame.id, frame.data))
            return [layout.joined([frame.channel or "", (f"error frame: {causes}", "bold red")], "  ")]
        what: list[Part] = ["unknown ID", _spaced(frame.data, frame.flags)]
        if frame.flags & REMOTE:
            what = [f"remote request for {len(frame.data)} bytes"]
        elif route:
            what[:1] = [(route.message.name, "bold"), f"({route.profile.device_label(route.address)})"]
        signals = [
            [f"  {signal.name}", _value_text(signal, raw), label_of(signal, raw) or ""]
            for signal, raw in decoded.raws.items()
        ]
        alarms: list[list[Part]] = [
            [
                layout.line("  ", styles.severity_tag(a.severity)),
                f"level {a.level}" if a.graded else "",
                (a.text, "bold"),
            ]
            for a in sorted(decoded.alarms, key=lambda alarm: -alarm.severity)
        ]
        return [
            layout.joined([frame.channel or "", format_id(frame.id, frame.flags & EXTENDED), *what], "  "),
            *layout.table([Column()] * 3, signals),
            *layout.table([Column()] * 3, alarms),
            *(layout.line("  ", ("PROBLEM", "bold red"), "  ", problem) for problem in decoded.problems),
        ]

    def _put(self, times: Sequence[float | None], rows: list[list[Line]]) -> None:
        lines: list[Line] = []
        for time, own in zip(times, rows, strict=True):
            if own:
                lines += [own[0] if time is None else [(f"{time:.6f}  ", "dim"), *own[0]], *own[1:]]
        self._output.print(lines)


WRITERS = {"table": FrameTable, "jsonl": JsonLines, "csv": Csv}

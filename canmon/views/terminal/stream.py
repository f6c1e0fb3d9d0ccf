"""`watch` without a screen: events and summaries as lines, for people or as JSON."""

import json

from canmon import __version__
from canmon.results import documents, wording
from canmon.results.findings import Event, Subject
from canmon.results.snapshot import Snapshot
from canmon.results.status import Status
from canmon.text import plural
from canmon.views.terminal.advice import advice
from canmon.views.terminal.output import Output
from canmon.views.terminal.verdict_table import closing_lines, device_in_brief


class LineStream:
    def __init__(self, output: Output) -> None:
        self._output = output
        self._said: list[str] = []

    def _say(self, time: float, text: str, snapshot: Snapshot) -> None:
        stamp = "" if snapshot.start is None else f"{wording.moment(time)}  "
        self._output.print([self._output.layout.line(stamp, text)])

    def start(self, snapshot: Snapshot, status: Status) -> None:
        buses = ", ".join(f"{name} ({bus.mode})" for name, bus in status.buses.items())
        self._output.print([self._output.layout.line(f"Watching {status.log or buses}. Ctrl-C ends.")])

    def event(self, event: Event, snapshot: Snapshot) -> None:
        readings = wording.readings_in_brief(event.readings or {})
        parts = [event.severity.name if event.severity else "", wording.whose(event.subject, snapshot), event.text]
        self._say(event.time, "  ".join(filter(None, [*parts, readings and f"[{readings}]"])), snapshot)

    def remark(self, kind: str, text: str, snapshot: Snapshot) -> None:
        self.event(Event(kind, snapshot.now, Subject(), text), snapshot)

    def summary(self, snapshot: Snapshot, status: Status) -> None:
        profiles = [f"Profile: {wording.profiles_text(snapshot)}"] if snapshot.profiles else []
        earlier, self._said = self._said, [*profiles, *advice(snapshot, status), *snapshot.notes]
        devices = [device_in_brief(device, snapshot) for device in snapshot.devices]
        for text in [*(text for text in self._said if text not in earlier), *devices]:
            self._say(snapshot.now, text, snapshot)
        if not devices:
            unknown = [wording.id_of(state.subject) or "" for state in snapshot.messages]
            ids = f", from the IDs {' '.join(unknown[:16])}{' ...' * (len(unknown) > 16)}" if unknown else ""
            self._say(snapshot.now, f"{plural(snapshot.frames, 'frame')}{ids}", snapshot)

    def finish(self, snapshot: Snapshot, status: Status) -> None:
        self._output.print(closing_lines(self._output.layout, snapshot))


class JsonStream(LineStream):
    def _emit(self, line_type: str, document: documents.Document) -> None:
        self._output.write(json.dumps({"type": line_type, **document}) + "\n")

    def start(self, snapshot: Snapshot, status: Status) -> None:
        buses = [{"channel": name, "bitrate": bus.bitrate, "mode": bus.mode} for name, bus in status.buses.items()]
        settings = documents.settings_document(snapshot)
        self._emit("start", {"version": __version__, "log": status.log or None, "buses": buses, "settings": settings})

    def event(self, event: Event, snapshot: Snapshot) -> None:
        self._emit("event", documents.event_document(event, snapshot))

    def summary(self, snapshot: Snapshot, status: Status, final: bool = False) -> None:
        state = documents.state_document(snapshot, full=final)
        state["notes"] += advice(snapshot, status)
        time = documents.json_time(snapshot.now, snapshot)
        self._emit("summary", {"time": time, "final": final, **state})

    def finish(self, snapshot: Snapshot, status: Status) -> None:
        self.summary(snapshot, status, final=True)

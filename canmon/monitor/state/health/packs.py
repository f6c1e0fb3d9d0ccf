"""Which pack each stretch of time belongs to."""

import math
from collections.abc import Callable

from canmon import limits
from canmon.monitor.state.health.tally import Tally, total
from canmon.results.findings import Subject
from canmon.results.health import Pack


class Packs:
    """A new pack talks for a moment before its number gives it away.

    So what is seen counts for a pack only once its whole number has come again afterwards.
    """

    def __init__(self, subject: Subject, now: float) -> None:
        self.serial: str | None = None
        self.recent = Tally(first=now)
        self.excess = 0
        self.on_dropped: Callable[[Pack], None] | None = None  # it will be in no report
        self._subject = subject
        self._certain = Tally()
        self._waiting = Tally()  # older than `recent`
        self._waiting_since = -math.inf
        self._left: dict[str, tuple[Tally, Pack]] = {}  # in the order in which they left

    def is_due(self, confirmed_since: float) -> bool:
        return confirmed_since >= self._waiting_since

    def confirm(self, serial: str, time: float) -> None:
        """The whole number has come since the last call."""
        if serial != self.serial:
            self._keep_row()
            self.serial, self._certain = serial, self._left.pop(serial)[0] if serial in self._left else Tally()
            if len(self._left) >= limits.PACKS_PER_DEVICE:
                self._drop(self._left.pop(next(iter(self._left)))[1])
                self.excess += 1
        self._certain.add(self._waiting)
        self._waiting, self._waiting_since, self.recent = self.recent, time, Tally()

    def _keep_row(self) -> None:
        if self.serial is not None:
            self._left[self.serial] = (self._certain, self._row(self._certain))

    def _row(self, tally: Tally) -> Pack:
        first = tally.first or 0.0
        last = first if tally.last is None else max(first, tally.last)
        return Pack(self.serial or "", self._subject, first, last, tally.soc_first, tally.soc_last, tally.health())

    def _drop(self, pack: Pack) -> None:
        if self.on_dropped:
            self.on_dropped(pack)

    def begin_again(self, time: float, keep: bool) -> None:
        """`keep`: what is not yet certain is the present pack's, rather than nobody's."""
        if keep:
            self._certain = total(self._certain, self._waiting, self.recent)
        self._waiting, self._waiting_since, self.recent = Tally(), time, Tally(first=time)

    def leave(self, estimates: Tally, is_whole_visit: bool) -> None:
        """`estimates` are the figures that are worked out over its whole stay."""
        self._certain.add(estimates)
        self._keep_row()
        if self.serial is None and is_whole_visit and self._certain.figures:
            self._drop(self._row(self._certain))
        self.serial, self._certain = None, Tally()

    def present(self, estimates: Tally) -> Tally:
        return total(self._certain, self._waiting, self.recent, estimates)

    def rows(self, estimates: Tally, is_confirmed: bool) -> list[Pack]:
        rows = [row for _, row in self._left.values()]
        if self.serial is not None:
            rows.append(self._row(self.present(estimates) if is_confirmed else total(self._certain, estimates)))
        return rows

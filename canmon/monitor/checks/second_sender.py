"""Do two devices share one address?"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

from canmon.monitor.checks.base import Check
from canmon.monitor.ledger import Key, Ledger
from canmon.monitor.state.device import DeviceState
from canmon.monitor.state.message import MessageState

_FRAMES_COMPARED, _FEWEST_FRAMES = 12, 9
_FRAMES_BETWEEN_LOOKS = 3
_MOST_SENDERS = 4
_UNEVEN = 0.15  # of a round: more than one sender's jitter
_UNSTEADY = 0.2
_SOC_JUMP = 2  # points; a real SOC may flicker by one
_SOC_TURNS = 5
_LASTS_SECONDS, _LASTS_CYCLES = 2.0, 4


_Frame = tuple[float, bytes]  # its time and payload


class SecondSenderCheck(Check):
    """Frames come several to a cycle, and either their gaps or their contents take turns."""

    @classmethod
    def applies_to(cls, device: DeviceState) -> bool:
        return device.is_always_on

    def __init__(self, device: DeviceState) -> None:
        super().__init__(device)
        self._lasts_until = -math.inf
        roles = device.profile.roles
        self._telling = {quantity.signal.message for role in ("soc", "voltage") for quantity in roles.get(role, ())}

    def on_first_frame(self, message: MessageState, time: float) -> None:
        has_least_gap = message.band is not None and message.band[0] > 0
        if not message.message.request and (has_least_gap or message.message.name in self._telling):
            _Turns(self, message, has_least_gap)

    def found(self, message: MessageState, since: float, time: float, evidence: str) -> None:
        self._lasts_until = max(self._lasts_until, time + max(_LASTS_SECONDS, _LASTS_CYCLES * message.period))
        self.ledger.explain_until("second_sender", self._lasts_until)
        self.ledger.explain("second_sender", lambda held: held.time >= since - _LASTS_CYCLES * message.period)
        text = (
            f"second sender: {message.message.name} {evidence}. Two devices seem to share this address, "
            "so the readings are mixed. Give each its own address or bus"
        )
        entry = self.ledger.report("second_sender", self.device.subject, time, text)
        entry.first = min(entry.first, since)
        entry.messages[message.message.name] = None

    def conclude(self, ledger: Ledger, now: float, final: bool) -> None:
        if now <= self._lasts_until:
            ledger.active.add(Key("second_sender", None))


class _Turns:
    """One message's latest frames. They are compared only while a cheaper sign makes that worthwhile."""

    def __init__(self, check: SecondSenderCheck, message: MessageState, has_least_gap: bool) -> None:
        self._check = check
        self._message = message
        self._has_least_gap = has_least_gap
        self._frames: deque[_Frame] = deque(maxlen=_FRAMES_COMPARED)
        self._compared_until = -1  # a count of frames
        self._rests_until = -math.inf
        self._is_listening = not has_least_gap
        self._gap = math.nan
        self._uneven_gaps = 0
        self._soc_before: float | None = None
        socs = check.device.profile.roles.get("soc", ())
        self._soc = next((soc for soc in socs if soc.signal.message == message.message.name), None)
        if has_least_gap:
            message.gap_listeners.append(self._listen_if_early)
            return
        message.listen(self._keep_if_uneven)
        if self._soc:
            message.watch(self._soc.signal, self._take_soc)

    def _compare_for_a_while(self) -> None:
        self._compared_until = self._message.count + _MOST_SENDERS

    def _listen_if_early(self, time: float, gap: float) -> None:
        if time > self._rests_until and gap >= 0 and self._message.is_early(gap):
            if not self._is_listening:
                self._is_listening = True
                self._frames.clear()
                self._frames.append((time - gap, self._message.latest))
                self._message.listen(self._keep_while_early)
            self._compare_for_a_while()

    def _keep_while_early(self, data: bytes, time: float) -> None:
        self._frames.append((time, data))
        if self._is_babbling():
            self._compared_until, self._rests_until = -1, time + _LASTS_SECONDS
        if self._message.count <= self._compared_until:
            self._compare(time)
        else:
            self._is_listening = False
            self._message.stop_listening(self._keep_while_early)

    def _is_babbling(self) -> bool:
        """Far more frames in one cycle than a few senders make. To compare them all could cost frames."""
        frames = self._frames
        return len(frames) == _FRAMES_COMPARED and frames[-1][0] - frames[0][0] < (self._message.cycle or 0) / 2

    def _take_soc(self, raw: int, time: float) -> None:
        before, self._soc_before = self._soc_before, self._soc.value(raw) if self._soc else None
        if before is not None and self._soc_before is not None and abs(self._soc_before - before) >= _SOC_JUMP:
            self._compare_for_a_while()

    def _keep_if_uneven(self, data: bytes, time: float) -> None:
        frames, gap_before = self._frames, self._gap
        self._gap = gap = time - frames[-1][0] if frames else math.nan
        frames.append((time, data))
        if abs(gap - gap_before) > _UNEVEN * (gap + gap_before):
            self._uneven_gaps = min(self._uneven_gaps + 1, 2 * _MOST_SENDERS)
            if self._uneven_gaps > _MOST_SENDERS:
                self._compare_for_a_while()
        elif self._uneven_gaps:
            self._uneven_gaps -= 1
        if self._message.count <= self._compared_until:
            self._compare(time)

    def _compare(self, time: float) -> None:
        frames = list(self._frames)
        is_due = len(frames) >= _FEWEST_FRAMES and self._message.count % _FRAMES_BETWEEN_LOOKS == 0
        if is_due and (evidence := self._evidence(frames)):
            self._check.found(self._message, frames[0][0], time, evidence)

    def _evidence(self, frames: list[_Frame]) -> str | None:
        if not self._has_least_gap and len({data for _, data in frames}) == 1:
            return None
        for senders in range(2, _MOST_SENDERS + 1):
            rounds = [later - time for (time, _), (later, _) in zip(frames, frames[senders:], strict=False)]
            if not self._are_rounds(rounds):
                continue
            uneven, differ = _gaps_take_turns(frames, senders), self._contents_take_turns(frames, senders)
            socs = self._socs_in_turn(frames)
            if (uneven or differ or socs) if self._has_least_gap else (uneven and differ):
                return f"comes {senders} times in each cycle{socs and f', and {socs}'}"
        return None if self._has_least_gap else self._socs_in_turn(frames) or None

    def _are_rounds(self, rounds: list[float]) -> bool:
        """Whether each sender by itself would keep its cycle."""
        if self._has_least_gap:
            usual = sorted(rounds)[len(rounds) // 2]
            return not self._message.is_early(usual) and not self._message.is_late(usual)
        return max(rounds) - min(rounds) < _UNSTEADY * max(rounds)

    def _contents_take_turns(self, frames: list[_Frame], senders: int) -> bool:
        message = self._message.message
        if counter := message.counter:
            counts = [counter.signal.raw_if_present(data) or 0 for _, data in frames]
            return _step_on(counts, senders, counter.maximum) and not _step_on(counts, 1, counter.maximum)
        arrays = (self._check.device.profile.cells, self._check.device.profile.probes)
        if message.page_count or any(array and array.page and array.page.message == message.name for array in arrays):
            return False
        for column in zip(*(data for _, data in frames), strict=False):
            if len(set(column)) > 1 and column[senders:] == column[:-senders]:
                return True
        return False

    def _socs_in_turn(self, frames: list[_Frame]) -> str:
        if self._soc is None:
            return ""
        raws = (self._soc.signal.raw_if_present(data) for _, data in frames)
        values = [value for raw in raws if raw is not None and (value := self._soc.value(raw)) is not None]
        jumps = [after > before for before, after in pairwise(values) if abs(after - before) >= _SOC_JUMP]
        if sum(first != second for first, second in pairwise(jumps)) < _SOC_TURNS:
            return ""
        return f"gives an SOC of {max(values):g} % and {min(values):g} % in turn"


def _gaps_take_turns(frames: list[_Frame], senders: int) -> bool:
    gaps = [later - time for (time, _), (later, _) in pairwise(frames)]
    turns = [gaps[turn::senders] for turn in range(senders)]
    one_round = sum(gaps) / len(gaps) * senders
    return max(map(min, turns)) - min(map(max, turns)) > _UNEVEN * one_round


def _step_on(counts: Sequence[int], stride: int, maximum: int) -> bool:
    return all(later == (count + 1) % (maximum + 1) for count, later in zip(counts, counts[stride:], strict=False))

"""What is known of the input itself."""

from dataclasses import dataclass, field

from canmon import limits
from canmon.frame import Notice, NoticeKind

_REMARKS_KEPT = 20


@dataclass
class SourceState:
    frames: int = 0
    frames_on_excess_channels: int = 0
    skipped_lines: int = 0
    is_damaged: bool = False
    unreadable: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def take_remark(self, notice: Notice) -> None:
        is_damage = notice.kind is NoticeKind.DAMAGED
        self.is_damaged |= is_damage
        if len(self.remarks) < (limits.NAMED_UNREADABLE_LINES if is_damage else _REMARKS_KEPT):
            self.remarks.append(notice.text)

    def take_unreadable(self, notice: Notice) -> None:
        self.skipped_lines += 1
        if notice.text and len(self.unreadable) < limits.NAMED_UNREADABLE_LINES:
            self.unreadable.append(notice.text)

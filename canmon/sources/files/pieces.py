"""Telling the pieces of lines that a serial link or a cut leaves in a log. One can pass for a frame, or for noise."""

from canmon.frame import Frame
from canmon.sources.files.formats.base import HEX, Format
from canmon.sources.files.patterns import pattern

_FRAMES_OF_ONE_LOG = 6  # fewer may be one of several pastes
_VALUES = pattern(r"[0-9A-Fa-fXx\s,;\x1f]+")
_BEGINS_WITH_WHOLE_ID = pattern(rf"(?:[A-Za-z]\w*\s+)?(?:0[xX])?(?:0?[0-7]{HEX}{{2}}|[01]{HEX}{{7}})[hHxX]?\b")
_HAS_CONTENT = pattern(r"\d.*\w|\w.*\d|\w{4}")


def begins_with_whole_id(line: str) -> bool:
    return bool(_BEGINS_WITH_WHOLE_ID.match(line.strip()))


class Run:
    """The frames that one format has read in a row."""

    def __init__(self, reader: Format | None = None, first_line: str = "") -> None:
        self.reader = reader
        self.length = 0
        self._skeleton = _VALUES.sub("", first_line)

    def has_piece(self, line: str) -> bool:
        """Whether the line, less its values, is the start or the end of one of theirs."""
        skeleton = _VALUES.sub("", line)
        is_piece = self._skeleton.startswith(skeleton) or self._skeleton.endswith(skeleton)
        return bool(
            self.length and is_piece and _HAS_CONTENT.search(line) and (skeleton or not line.replace(" ", "").isalpha())
        )

    def is_broken_by(self, frame: Frame, last: Frame, reader: Format, line: str) -> bool:
        """Whether a frame that has less to it than theirs was only read from such a piece."""
        has_less = (frame.time is None and last.time is not None) or (
            frame.channel is None and last.channel is not None
        )
        if (
            self.reader is None
            or not reader.may_be_a_tail
            or not (has_less or (reader.is_forgiving and reader is not self.reader))
        ):
            return False
        may_be_another_paste = self.length < _FRAMES_OF_ONE_LOG and not self.reader.is_seldom_pasted
        return self.has_piece(line) and not (may_be_another_paste and begins_with_whole_id(line))

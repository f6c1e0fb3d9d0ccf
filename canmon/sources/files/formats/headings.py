"""What the heading of a table says of its columns, in English or Chinese."""

import csv
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass

from canmon.sources.files.patterns import pattern
from canmon.sources.files.units import MICROSECOND, MILLISECOND, NANOSECOND, SECOND, TICK, Basis, Claim

NUL_STAND_IN = "\x1f"  # white space to every other format, and a possible separator here
WIDE_SPACE = rf"\s*[\t{NUL_STAND_IN}]\s*|\s{{2,}}"
ANY_SPACE = r"\s+"
SEPARATORS = ("\t", ",", ";", NUL_STAND_IN, r"\|", WIDE_SPACE, ANY_SPACE)

# The first role that fits a name is its own. Several spellings of one role stand in the order of preference.
_ROLES = [
    (role, pattern(spellings))
    for role, spellings in (
        (
            "id",
            r".*(can|frame|msg|message|arb|arbitration|cob|packet)id(entifier)?|identifier|帧id|id号|报文id|canaddr",
        ),
        ("id", r"id|addr|address|标识符"),
        ("byte", r"(d|b|db|byte|data|databyte|数据|字节)?\d{1,2}"),
        ("data", r"(can|frame|msg|raw|hex)?(data|payload)(bytes?|field)?|帧数据|数据域?|报文数据|daten"),
        ("data", r"bytes|raw|(d|b|byte|data)[01](\.+|…|~)(d|b|byte|data)?[78n]?"),
        ("length", r"(data|frame|msg|payload)?(len|length|size)|(数据|帧)?长度|länge"),
        ("code", r"(can)?dlc|dl|datalengthcode"),
        ("ignored", r"no|nr|num|number|index|idx|line|row|seq|count(er)?|序号|dir(ection)?|[rt]x?/?[rt]x?|(传输)?方向"),
        ("ignored", r"(cycle|period).*|comment|description|date|日期|parserflags"),
        ("gap", r".*(delta|diff|间隔).*|dt|rel(ative)?time.*"),
        ("host_time", r"(system|sys|pc|host|local|wall)time.*|系统时间"),
        (
            "time",
            r".*(time|stamp|时间|时刻|zeit|epoch|millis|micros|elapsed|tick).*|t|ts|sys|(sys|t|ts)?[muμn]s|sec(ond)?s?",
        ),
        ("channel", r"(can)?(bus|channel|chn|ch)(channel|id|no|nr|number)?|interface|network|(can|源)?通道号?"),
        ("name", r"name|名称"),
        ("signal", r"signal"),
        ("extended", r"(is)?(extended|ext|extd|xtd)(id|frame)?|ide|eff"),
        ("remote", r"(is)?(remote|rtr)(frame|request)?"),
        ("error", r"(is)?(error|err|er)(frame)?"),
        ("fd", r"(is)?(can)?fd|edl|fdf"),
        ("brs", r"brs|bitrateswitch"),
        ("esi", r"esi|errorstateindicator"),
        # The tools disagree on which of these says what, so the cells decide.
        ("kind", r"(frame|id|can|msg)?(type|format)|flags?|flg|(帧|can)?(类型|格式)"),
    )
]
_UNITS = [
    (unit, pattern(rf"(?:^|[^a-zμ.\d]|time|stamp|epoch)(?:{spellings})(?![a-z])"))
    for unit, spellings in (
        (TICK, r"0[.,]1 ?ms|100 ?[uμ]s"),
        (MILLISECOND, r"ms|msecs?|millis?|milliseconds?|毫秒"),
        (MICROSECOND, r"[uμ]s|[uμ]secs?|micros?|microseconds?|微秒"),
        (NANOSECOND, r"ns|nsecs?|nanos?|nanoseconds?"),
        (SECOND, r"(?<!time)(?<!stamp)s|secs?|seconds?|秒"),
    )
]
_ELLIPSIS = pattern(r"\.{2,}|…|etc\.?")
_VALUE = pattern(r"0x[0-9a-f]+|(?=.*\d)[0-9a-f.:]{3,}")
_NUMBERED_IN_BRACKETS = pattern(r"[(\[](\d{1,2})[)\]]")
_NOTE = pattern(r"[(\[].*|[\s_/-](hex|dec|decimal|[muμn]?s)$|(?<=id)(hex|dec)$|[\s_-]|[.:#]$")


def clean_cell(cell: str) -> str:
    return cell.strip().lstrip("=").strip("\"'").strip()


def stated_unit(name: str) -> Claim:
    """As in "Time (ms)" or timestamp_us."""
    return next((Claim(unit, Basis.STATED) for unit, spelled in _UNITS if spelled.search(name.lower())), Claim())


@dataclass
class Heading:
    separator: str
    names: list[str]
    columns: dict[str, list[int]]

    def first(self, role: str) -> int | None:
        return self.columns[role][0] if role in self.columns else None

    def name_of(self, role: str) -> str:
        return self.names[self.columns[role][0]] if role in self.columns else ""

    def stated_base(self, role: str) -> int | None:
        name = self.name_of(role)
        return 16 if re.search("hex|十六进制", name) else 10 if re.search("dec|十进制", name) else None

    @property
    def is_spaced(self) -> bool:
        return self.separator in (WIDE_SPACE, ANY_SPACE)

    @property
    def has_length(self) -> bool:
        return "length" in self.columns or "code" in self.columns

    @property
    def data_columns(self) -> list[int]:
        return self.columns["data"][:1] if "data" in self.columns else self.columns["byte"]

    @property
    def data_runs_on(self) -> bool:
        """Whether a row's bytes go on to its end, as those of CAN FD do past the last heading."""
        indexes = self.data_columns
        others = (name for index, name in enumerate(self.names) if index > indexes[0] and index not in indexes)
        return indexes == sorted(indexes) and all(not name or _ELLIPSIS.fullmatch(name) for name in others)

    @property
    def time_columns(self) -> list[int]:
        """The best first: the adapter's own times, then the host's, the gaps, and whatever stands before the ID."""
        named = [index for role in ("time", "host_time", "gap") for index in self.columns.get(role, ())]
        claimed = {index for indexes in self.columns.values() for index in indexes}
        return named or [index for index in range(self.columns["id"][0]) if index not in claimed]

    def time_claim(self, index: int, has_decimals: bool) -> Claim:
        name = self.names[index]
        if (stated := stated_unit(name)).unit:
            return stated
        if self.is_python_can:
            return Claim(SECOND, Basis.STATED)
        if has_decimals:
            return Claim()
        if self.is_savvycan:
            return Claim(MICROSECOND, Basis.CUSTOM)
        return Claim(MILLISECOND, Basis.CUSTOM) if "parserflags" in self.names else Claim()

    @property
    def is_python_can(self) -> bool:
        return self.name_of("id") == "arbitration_id" and self.name_of("error") == "error"

    @property
    def is_savvycan(self) -> bool:
        has_its_names = "time stamp" in self.names or {"bus", "len"} <= set(self.names)
        return has_its_names and "extended" in self.columns and "byte" in self.columns

    @property
    def is_canhacker(self) -> bool:
        return self.names[:5] == ["time", "id", "dlc", "data", "comment"]

    @property
    def is_css_logger(self) -> bool:
        return [name for name in self.names if name not in ("lost", "length")] == ["timestamp", "type", "id", "data"]


def read_heading(line: str, separators: tuple[str, ...] = SEPARATORS) -> Heading | None:
    """The line as a heading, split in the way that names most columns."""
    if not re.search("(?i)id|addr|标识符", line):
        return None
    headings = filter(None, (_split_heading(line, separator) for separator in separators))
    return max(headings, key=lambda heading: (not heading.is_spaced, len(heading.columns)), default=None)


def _separated_names(line: str, separator: str) -> list[str]:
    """A name in quotes may hold the separator, as "Time, s" does. Quotes around the whole line hold nothing."""
    if '"' in line and len(separator) == 1 and line.count('"') % 2 == 0:
        with suppress(csv.Error):
            if len(names := next(csv.reader([line], delimiter=separator))) > 1:
                return names
    return re.split(separator, line)


def _split_heading(line: str, separator: str) -> Heading | None:
    is_spaced = separator in (WIDE_SPACE, ANY_SPACE)
    if separator == ANY_SPACE:
        line = re.sub(r"(?i)\s+(?=[(\[])|(?<=\bcan) (?=id)|(?<=\btime) (?=stamp)|(?<=\bdata) (?=bytes|len)", "", line)
    cells = re.split(separator, line.strip()) if is_spaced else _separated_names(line, separator)
    names = [unicodedata.normalize("NFKC", clean_cell(cell)).lower() for cell in cells]
    if len(names) < 2 or any(map(_VALUE.fullmatch, names)):
        return None
    found = []
    for index, name in enumerate(names):
        bare = _NOTE.sub("", _NUMBERED_IN_BRACKETS.sub(r"\1", re.sub(r"(?<=\d)-(?=\w*[78]$)", "~", name)))
        for rank, (role, spellings) in enumerate(_ROLES):
            if spellings.fullmatch(bare):
                order = int(re.sub(r"\D", "", bare)) if role == "byte" else "dec" in name
                found.append((rank, order, index, role))
                break
    columns: dict[str, list[int]] = {}
    for _, _, index, role in sorted(found):
        columns.setdefault(role, []).append(index)
    if separator == ANY_SPACE and len(found) < 0.75 * len(names):
        return None  # a sentence
    if "data" in columns and len(columns.get("byte", ())) > 1:
        if names[columns["data"][0] + 1 :][:1] == ["1"]:  # Data 1 2 3 ...
            columns["byte"].insert(0, columns["data"][0])
        del columns["data"]
    numbers = [order for _, order, _, role in sorted(found) if role == "byte"]
    if "data" not in columns and (not numbers or numbers[0] > 1 or len(set(numbers)) < len(numbers)):
        return None
    return Heading(separator, names, columns) if "id" in columns else None

"""Cutting a DBC into its statements, so that a slip in one reaches no other."""

import re
from collections.abc import Iterator
from typing import NamedTuple

STRING = r'"(?:\\"|[^"])*?(?:(?<!\\)"|\\"(?=\s*;))'
UNKNOWN, BROKEN_MESSAGE, BROKEN_SIGNAL = "?", "?BO_", "?SG_"

_KEYWORD = r"(?:VERSION|FILTER|(?:NS|BS|BU|BO|SG|CM|BA|VAL|EV|ENVVAR|SIG|SIGTYPE|SGTYPE|CAT)_(?:[A-Z]+_)*)(?!\w)"
_FIRST_WORD = re.compile(_KEYWORD)
_SPACE_OR_REMARK = re.compile(r"(?:[\s;\0\x1a]+|//.*)*")
# Only a comment's text runs over several lines, and there it may look like anything.
_WHOLE_COMMENT = re.compile(rf"CM_\s[^\"\n]*\s*{STRING}(?:\s*;|[ \t]*(?=\n\s*{_KEYWORD}|\s*\Z))")
_MESSAGE_LIKE = r"[^\s\"]*[ \t]*\w*\d[ \t]+[^\s\":]+[ \t]*:[ \t]*\d+(?![\d|])"
_SIGNAL_LIKE = r"[^\"\n]*\d ?\| ?\d+ ?@"
_STRING_OR_END = re.compile(
    r'"(?:\\"|[^"\n])*"|(?P<remark>//.*)'
    rf"|(?P<end>;|\n(?=[ \t]*(?:{_KEYWORD}|{_MESSAGE_LIKE}))|[ \t](?=SG_ [\w ]+:\s*\d+\||BO_ \d+ \w+ ?:))"
    rf"|(?P<signal>\n(?={_SIGNAL_LIKE}))"
)


class Statement(NamedTuple):
    line: int
    keyword: str
    body: str  # without the keyword and the semicolon
    is_closed: bool  # by a semicolon


def statements(text: str) -> Iterator[Statement]:
    position, line = 0, 1
    while True:
        gap = _SPACE_OR_REMARK.match(text, position)
        start = gap.end() if gap else position
        if start == len(text):
            return
        line += text.count("\n", position, start)
        whole, position = _statement_at(text, start)
        word = _FIRST_WORD.match(whole)
        body = whole[word.end() if word else 0 :].strip()
        yield Statement(
            line, word[0] if word else _kind_of_stray(whole), body.removesuffix(";").strip(), body.endswith(";")
        )
        line += text.count("\n", start, position)


def _statement_at(text: str, start: int) -> tuple[str, int]:
    """Its text without any // remarks, and where it ends."""
    if comment := _WHOLE_COMMENT.match(text, start):
        return comment[0], comment.end()
    kept, position = "", start
    for token in _STRING_OR_END.finditer(text, start):
        if token["remark"]:
            kept, position = kept + text[position : token.start()], token.end()
        elif token["end"] or (token["signal"] and not text[start : token.start()].rstrip().endswith(":")):
            return kept + text[position : token.end()], token.end()
    return kept + text[position:], len(text)


def _kind_of_stray(text: str) -> str:
    return (
        BROKEN_SIGNAL if re.match(_SIGNAL_LIKE, text) else BROKEN_MESSAGE if re.match(_MESSAGE_LIKE, text) else UNKNOWN
    )

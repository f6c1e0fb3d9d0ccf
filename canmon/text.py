"""Text that came from a bus, a log or a database."""


def printable(text: str) -> str:
    """Spell out control characters, so that they reach no terminal and no XML parser."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode("ascii") for c in text)


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32 if a file's first bytes are in one, with or without a byte-order mark."""
    if start.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if start.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    even, odd = start[0:400:2], start[1:400:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


def decode_narrow(raw: bytes) -> str:
    """Read bytes as UTF-8, GBK or cp1252, whichever they are."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        pass
    try:
        chinese = raw.decode("gb18030")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
    # cp1252's "°C" is valid GBK too, but as a rare character: everyday Chinese lies within GB2312.
    wide = len(chinese) - len(chinese.encode("ascii", errors="ignore"))
    rare = len(chinese) - len(chinese.encode("gb2312", errors="ignore").decode("gb2312"))
    return chinese if rare <= wide / 4 else raw.decode("cp1252", errors="replace")


def decode_document(raw: bytes) -> str:
    encoding = wide_encoding(raw)
    text = raw.decode(encoding, errors="replace") if encoding else decode_narrow(raw)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")

"""Loading a profile from its two files."""

import sys
from functools import cache
from pathlib import Path
from typing import Any

from canmon import limits
from canmon.errors import ProfileError, nearest_hint
from canmon.protocol import dm1, meanings, rules
from canmon.protocol.conditions import optional_condition, read_condition
from canmon.protocol.database import SUFFIXES, read_document
from canmon.protocol.layout import read_messages
from canmon.protocol.margins import read_margins
from canmon.protocol.message import Message
from canmon.protocol.names import Names
from canmon.protocol.profile import BATTERY, KINDS, Profile
from canmon.protocol.session_table import read_session
from canmon.protocol.signal_rules import apply_signal_rules
from canmon.protocol.table import Table
from canmon.protocol.witnesses import read_detection

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

FORMAT_VERSION = 2

_SETTINGS = ("format", "extends", "without", "dbc", "more_dbc", "title", "kind", "bitrate", "addresses", "module_name")
_RULE_TABLES = ("messages", "invalid", "levels", "alarms", "detect", "simulate", "session", "limits", "signals")
_MEANING_TABLES = ("summary", "cells", "probes", "serial", "name", "details", "events", "states", "notes")


def load_profile(path: Path, built_in: dict[str, Path]) -> Profile:
    """`path` is either file; the other is looked for beside it."""
    given_toml = path.suffix.lower() == ".toml"
    toml_path = path if given_toml else path.with_suffix(".toml")
    own = _read_toml(toml_path) if given_toml or toml_path.is_file() else Table({}, toml_path)
    lineage = [own]
    while "extends" in lineage[0]:
        lineage.insert(0, _read_built_in(built_in[lineage[0].choice("extends", built_in)]))
    database_path = _database_path(lineage) if given_toml else path
    warnings: list[str] = []
    messages = read_messages(database_path, warnings)
    values: dict[str, Any] = {}
    for table in lineage:
        values = _merged(_inherited(values, table, messages), table.values)
        if "more_dbc" in table:
            messages |= read_messages(_named_file(table, "more_dbc"), warnings)
    return _build(path.stem, Table(values, toml_path), Names(messages), database_path, warnings)


def _inherited(base: dict[str, Any], own: Table, messages: dict[str, Message]) -> dict[str, Any]:
    """`without` names keys of the base, or messages, which then go with all the rules filed under their name."""
    values = {key: value for key, value in base.items() if key != "detect"}
    for name in own.several("without", str) if "without" in own else ():
        title, _, key = name.partition(".")
        if name in messages:
            del messages[name]
            values = _without_message(values, name)
        elif isinstance(values.get(title), dict) and key in values[title]:
            values[title] = {other: value for other, value in values[title].items() if other != key}
        else:
            hint = nearest_hint(name, messages)
            raise own.error("without", f"'{name}' is no message, nor an inherited key such as summary.soh. {hint}")
    return values


def _without_message(values: dict[str, Any], name: str) -> dict[str, Any]:
    return {
        key: _without_message(value, name) if isinstance(value, dict) else value
        for key, value in values.items()
        if key.partition(".")[0] != name
    }


def _read_toml(path: Path) -> Table:
    try:
        root = Table(tomllib.loads(read_document(path, limits.PROFILE_BYTES)), path)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ProfileError(f"{path} is not valid TOML: {error}. Correct that line.") from error
    version = root.count("format", 1)
    if version > FORMAT_VERSION:
        raise root.error("format", f"this canmon reads format {FORMAT_VERSION}, not {version}. Upgrade canmon.")
    return root.allow(*_SETTINGS, *_RULE_TABLES, *_MEANING_TABLES)


_read_built_in = cache(_read_toml)  # each dialect starts from the same base


def _merged(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in own.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _named_file(table: Table, key: str) -> Path:
    named = table.path.parent / table.need(key, str)
    if not named.is_file():
        raise table.error(key, f"there is no file {named}. The path counts from the TOML's folder.")
    return named


def _database_path(lineage: list[Table]) -> Path:
    """The profile's own database, or else that of the nearest profile that it extends."""
    for table in reversed(lineage):
        if "dbc" in table:
            return _named_file(table, "dbc")
        for suffix in SUFFIXES:
            for beside in (table.path.with_suffix(suffix), table.path.with_suffix(suffix.upper())):
                if beside.is_file() and beside.name != table.optional("more_dbc", str):
                    return beside
    own = lineage[-1]
    raise own.error("dbc", f'there is no {own.path.stem}.dbc beside it. Name the database: dbc = "pack.dbc".')


def _build(name: str, root: Table, names: Names, database_path: Path, warnings: list[str]) -> Profile:
    apply_signal_rules(root.table("signals"), names)
    rules.apply_message_rules(root.table("messages"), names)
    rules.apply_invalid_values(root.table("invalid"), names)
    roles = meanings.read_roles(root.table("summary"), names)
    rules.apply_alarms(root.table("alarms"), root.table("levels"), names, roles)
    module_name = root.get("module_name", "module")
    states = root.table("states").allow("sleep", "charging", "discharging")
    notes = root.table("notes")
    if "session" not in root:
        dm1.include_in(names.messages)
    return Profile(
        name=name,
        title=root.get("title", database_path.name),
        messages=names.messages | rules.copied_messages(root.table("messages"), names, module_name),
        database_path=database_path,
        simulation=root.table("simulate"),
        session=root.table("session"),
        session_rules=read_session(root.table("session"), names) if "session" in root else None,
        fixed_addresses="session" in root or "addresses" in root,
        margins=read_margins(root.table("limits"), names),
        kind=root.choice("kind", KINDS, BATTERY),
        bitrate=root.count("bitrate", 1) if "bitrate" in root else None,
        addresses=root.several("addresses", int) if "addresses" in root else [0],
        module_name=module_name,
        roles=roles,
        cells=meanings.read_array(root, "cells", "V", names),
        probes=meanings.read_array(root, "probes", "°C", names),
        serial=meanings.read_spelling(root, "serial", names),
        maker_name=meanings.read_spelling(root, "name", names),
        details=meanings.read_details(root.table("details"), names),
        events=meanings.read_events(root.table("events"), names),
        sleep=optional_condition(states, "sleep", names),
        charging=optional_condition(states, "charging", names),
        discharging=optional_condition(states, "discharging", names),
        notes={text: read_condition(notes, text, names) for text in notes},
        warnings=warnings,
        detection=read_detection(root.table("detect"), names),
    )

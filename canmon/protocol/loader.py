"""Loading a profile from its two files."""

import sys
from pathlib import Path
from typing import Any

from canmon import limits
from canmon.errors import ProfileError
from canmon.protocol import meanings, rules
from canmon.protocol.database import SUFFIXES, read_document
from canmon.protocol.layout import read_messages
from canmon.protocol.margins import read_margins
from canmon.protocol.names import Names
from canmon.protocol.profile import BATTERY, KINDS, Detection, Profile
from canmon.protocol.table import Table

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

FORMAT_VERSION = 2

_SETTINGS = ("format", "extends", "dbc", "title", "kind", "bitrate", "addresses", "module_name")
_RULE_TABLES = ("messages", "invalid", "levels", "alarms", "detect", "simulate", "session", "limits")
_MEANING_TABLES = ("summary", "cells", "probes", "serial", "name", "details", "events")


def load_profile(path: Path, built_in: dict[str, Path]) -> Profile:
    """`path` is either file; the other is looked for beside it."""
    given_toml = path.suffix.lower() == ".toml"
    toml_path = path if given_toml else path.with_suffix(".toml")
    root = _read_toml(toml_path) if given_toml or toml_path.is_file() else Table({}, toml_path)
    base_path = built_in[root.choice("extends", built_in)] if "extends" in root else None
    if base_path:
        inherited = {key: value for key, value in _read_toml(base_path).values.items() if key != "detect"}
        root = Table(_merged(inherited, root.values), toml_path)
    return _build(path.stem, root, _database_path(root, base_path) if given_toml else path)


def _read_toml(path: Path) -> Table:
    try:
        root = Table(tomllib.loads(read_document(path, limits.PROFILE_BYTES)), path)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ProfileError(f"{path} is not valid TOML: {error}. Correct that line.") from error
    version = root.count("format", 1)
    if version > FORMAT_VERSION:
        raise root.error("format", f"this canmon reads format {FORMAT_VERSION}, not {version}. Upgrade canmon.")
    return root.allow(*_SETTINGS, *_RULE_TABLES, *_MEANING_TABLES)


def _merged(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in own.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _database_path(root: Table, base_path: Path | None) -> Path:
    if "dbc" in root:
        named = root.path.parent / root.need("dbc", str)
        if not named.is_file():
            raise root.error("dbc", f"there is no file {named}. The path counts from the TOML's folder.")
        return named
    for suffix in SUFFIXES:
        for beside in (root.path.with_suffix(suffix), root.path.with_suffix(suffix.upper())):
            if beside.is_file():
                return beside
    if base_path:
        return base_path.with_suffix(".dbc")
    raise root.error("dbc", f'there is no {root.path.stem}.dbc beside it. Name the database: dbc = "pack.dbc".')


def _build(name: str, root: Table, database_path: Path) -> Profile:
    warnings: list[str] = []
    names = Names(read_messages(database_path, warnings))
    rules.apply_message_rules(root.table("messages"), names)
    rules.apply_invalid_values(root.table("invalid"), names)
    roles = meanings.read_roles(root.table("summary"), names)
    rules.apply_alarms(root.table("alarms"), root.table("levels"), names, roles)
    return Profile(
        name=name,
        title=root.get("title", database_path.name),
        messages=names.messages,
        database_path=database_path,
        simulation=root.table("simulate"),
        session=root.table("session"),
        margins=read_margins(root.table("limits"), names),
        kind=root.choice("kind", KINDS, BATTERY),
        bitrate=root.count("bitrate", 1) if "bitrate" in root else None,
        addresses=root.several("addresses", int) if "addresses" in root else [0],
        module_name=root.get("module_name", "module"),
        roles=roles,
        cells=meanings.read_array(root, "cells", "V", names),
        probes=meanings.read_array(root, "probes", "°C", names),
        serial=meanings.read_spelling(root, "serial", names),
        maker_name=meanings.read_spelling(root, "name", names),
        details=meanings.read_details(root.table("details"), names),
        events=meanings.read_events(root.table("events"), names),
        warnings=warnings,
        detection=_read_detection(root.table("detect")),
    )


def _read_detection(table: Table) -> Detection:
    table.allow("automatic", "refines", "marker", "note")
    marker = table.table("marker").allow("id", "mask")
    return Detection(
        automatic=table.get("automatic", True),
        refines=table.optional("refines", str),
        marker=(marker.need("id", int), marker.need("mask", int)) if "marker" in table else None,
        note=table.get("note", ""),
    )

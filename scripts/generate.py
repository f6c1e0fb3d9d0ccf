"""Rewrites what is derived from profiles/: the stored layouts, the index of IDs, and the docs' signal tables.

Run it after changing a built-in profile. A test fails while anything is out of date.
"""

from pathlib import Path

from canmon.protocol.layout import stored_layout_path, stored_layout_text
from canmon.protocol.profile import Profile
from canmon.protocol.registry import ID_INDEX, built_in_profiles, dialects_of, id_index_text
from canmon.views.terminal.catalogue import SIGNAL_HEADINGS, message_facts, signal_rows

PAGES = Path(__file__).parent.parent / "docs" / "profiles"
DATABASES = sorted((Path(__file__).parent.parent / "profiles").glob("*.dbc"))
MARK = "<!-- Everything below is written by scripts/generate.py. -->\n"


def signal_tables(profile: Profile) -> str:
    text = "\n## Messages\n\nStart is the DBC's start bit. Value = raw × scale + offset.\n"
    listed = set()
    for each in (profile, *dialects_of(profile)):
        for message in each.messages.values():
            if message.name not in listed and not message.is_copy:
                listed.add(message.name)
                facts = [*message_facts(message), *([] if each is profile else [f"in `{each.name}`"])]
                rows = [SIGNAL_HEADINGS, ["---"] * len(SIGNAL_HEADINGS), *signal_rows(message)]
                text += f"\n### {message.name}\n\n{' · '.join(facts)}\n\n"
                text += "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return text


def generated_files() -> dict[Path, str]:
    files = {stored_layout_path(database): stored_layout_text(database) for database in DATABASES}
    files[ID_INDEX] = id_index_text()
    for profile in built_in_profiles():
        page = PAGES / f"{profile.name}.md"
        files[page] = page.read_text("utf-8").partition(MARK)[0] + MARK + signal_tables(profile)
    return files


if __name__ == "__main__":
    for path in DATABASES:  # so that the profiles are loaded from their DBCs
        stored_layout_path(path).unlink(missing_ok=True)
    for target, content in generated_files().items():
        target.write_text(content, "utf-8", newline="\n")

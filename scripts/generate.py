"""Rewrites what is derived from profiles/: the stored layouts, and the signal tables in docs/profiles/.

Run it after changing a built-in profile. A test fails while anything is out of date.
"""

from pathlib import Path

from canmon.protocol.layout import stored_layout_path, stored_layout_text
from canmon.protocol.profile import Profile
from canmon.protocol.registry import built_in_paths, built_in_profiles
from canmon.views.terminal.catalogue import SIGNAL_HEADINGS, message_facts, signal_row

PAGES = Path(__file__).parent.parent / "docs" / "profiles"
MARK = "<!-- Everything below is written by scripts/generate.py. -->\n"


def signal_tables(profile: Profile) -> str:
    text = "\n## Messages\n\nStart is the DBC's start bit. Value = raw × scale + offset.\n"
    for message in profile.messages.values():
        rows = [SIGNAL_HEADINGS, ["---"] * len(SIGNAL_HEADINGS), *(signal_row(s, message) for s in message.signals)]
        text += f"\n### {message.name}\n\n{' · '.join(message_facts(message))}\n\n"
        text += "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return text


def generated_files() -> dict[Path, str]:
    databases = [path.with_suffix(".dbc") for path in built_in_paths().values()]
    files = {stored_layout_path(database): stored_layout_text(database) for database in databases}
    for profile in built_in_profiles():
        page = PAGES / f"{profile.name}.md"
        files[page] = page.read_text("utf-8").partition(MARK)[0] + MARK + signal_tables(profile)
    return files


if __name__ == "__main__":
    for profile_path in built_in_paths().values():  # so that the profiles are loaded from their DBCs
        stored_layout_path(profile_path).unlink(missing_ok=True)
    for target, content in generated_files().items():
        target.write_text(content, "utf-8", newline="\n")

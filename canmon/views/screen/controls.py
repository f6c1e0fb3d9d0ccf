"""What the keys do."""

from dataclasses import dataclass
from enum import Enum, auto

VIEWS = ("overview", "cells", "signals", "timing", "events", "trends", "health")
FILTERED_VIEWS = ("signals", "timing", "events")

_FAR = 1_000_000
_LONGEST_FILTER = 60


class Action(Enum):
    QUIT = auto()
    RESET = auto()
    FASTER = auto()
    SLOWER = auto()


_ACTIONS = {
    "q": Action.QUIT,
    "r": Action.RESET,
    **dict.fromkeys("+=", Action.FASTER),
    **dict.fromkeys("-_", Action.SLOWER),
}


@dataclass
class Controls:
    view: str = VIEWS[0]
    scroll: int = 0  # drawing brings it back within the view
    page: int = 10  # drawing sets it
    filter: str = ""
    typing: bool = False
    paused: bool = False
    help: bool = False

    def press(self, key: str) -> Action | None:
        """A key is a character, or a name such as "up"."""
        steps = {"up": -1, "down": 1, "page_up": -self.page, "page_down": self.page, "home": -_FAR, "end": _FAR}
        if key == "interrupt":
            return Action.QUIT
        if key in steps:
            self.scroll = max(0, self.scroll + steps[key])
        elif key == "escape":
            self.filter, self.typing, self.help = "", False, False
        elif self.typing:
            self._type(key)
        else:
            return self._command(key.lower())
        return None

    def _type(self, key: str) -> None:
        self.scroll = 0
        if key == "enter":
            self.typing = False
        elif key == "backspace":
            self.filter = self.filter[:-1]
        elif len(key) == 1:
            self.filter = (self.filter + key)[:_LONGEST_FILTER]

    def _command(self, key: str) -> Action | None:
        turns = {"tab": 1, "right": 1, "left": -1}
        if key in turns:
            self._show(VIEWS[(VIEWS.index(self.view) + turns[key]) % len(VIEWS)])
        elif len(key) == 1 and "1" <= key <= str(len(VIEWS)):
            self._show(VIEWS[int(key) - 1])
        elif key == "/":
            self._show(self.view if self.view in FILTERED_VIEWS else FILTERED_VIEWS[0])
            self.filter, self.typing = "", True
        elif key in ("p", " "):
            self.paused = not self.paused
        elif key in ("?", "h"):
            self.help, self.scroll = not self.help, 0
        elif key in ("j", "k"):
            self.press("down" if key == "j" else "up")
        elif key == "r":
            self.paused = False
        return _ACTIONS.get(key)

    def _show(self, view: str) -> None:
        if view != self.view:
            self.filter = ""  # or a filter from another view would hide events unnoticed
        self.view, self.scroll, self.help = view, 0, False

    def admits(self, *texts: str | None) -> bool:
        """Every word of the filter has to be somewhere in the texts."""
        haystack = " ".join(filter(None, texts)).lower() if self.filter else ""
        return all(word in haystack for word in self.filter.lower().split())

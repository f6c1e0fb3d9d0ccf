"""What decoding has to tell beside the frames: input that it could not read, and its choice of profile."""

from itertools import compress
from operator import not_

from canmon import limits
from canmon.core.options import Say
from canmon.frame import ERROR, EXTENDED, REMOTE, Frame, Notice, NoticeKind
from canmon.protocol.picker import RoutePicker
from canmon.protocol.profile import IdKey, Profile, Route
from canmon.protocol.registry import Registry
from canmon.text import plural


class DecodeNotes:
    def __init__(self, registry: Registry, say: Say, other_frames_are_shown: bool = False) -> None:
        self._registry = registry
        self._say = say
        self._other_frames_are_shown = other_frames_are_shown
        self._profiles: list[Profile] = []
        self._routes: set[Route | None] = {None}
        self._withheld: set[str] = set()
        self._unknown: set[IdKey] = set()
        self._frames = self._other_frames = self._unreadable = self._remarks = 0
        self._incomplete = False

    def take_frames(self, frames: list[Frame], routes: list[Route | None], picker: RoutePicker) -> None:
        self._frames += len(frames)
        self._withheld = picker.withheld
        if new := set(routes) - self._routes:
            self._routes |= new
            for profile in sorted({route.profile for route in new if route}, key=lambda profile: profile.name):
                self._meet(profile, picker)
        for frame in compress(frames, map(not_, routes)):
            if frame.flags & (REMOTE | ERROR):
                self._other_frames += 1
            elif len(self._unknown) < limits.UNKNOWN_IDS:
                self._unknown.add((frame.id, bool(frame.flags & EXTENDED)))

    def _meet(self, profile: Profile, picker: RoutePicker) -> None:
        if profile not in self._profiles:
            self._profiles.append(profile)
            for remark in picker.remarks(profile):
                self._say(remark)

    def take_notice(self, notice: Notice) -> None:
        if notice.kind is NoticeKind.UNREADABLE:
            self._unreadable += 1
            if notice.text:
                self._say(notice.text)
        elif notice.kind is NoticeKind.DAMAGED:
            self.left_out(notice.text)
        elif notice.kind is NoticeKind.LOSS:
            self._say(
                f"The log says that {plural(notice.frames, 'frame') if notice.frames else 'frames'} went missing here."
            )
        elif notice.text:
            self.remark(notice.text)

    def remark(self, text: str) -> None:
        if self._remarks < limits.NAMED_UNREADABLE_LINES:
            self._remarks += 1
            self._say(text)

    def left_out(self, text: str) -> None:
        self._incomplete = True
        self._say(text)

    def finish(self) -> bool:
        """Whether everything could be read."""
        if self._unknown:
            for hint in self._hints():
                self._say(hint)
        if self._other_frames and not self._other_frames_are_shown:
            self._say(f"{plural(self._other_frames, 'remote or error frame')} left out; --format table shows them.")
        if self._unreadable > 1:
            self._say(f"{self._unreadable} lines could not be read.")
        if not self._frames and not self._unreadable:
            self._say("No frame was found. Write one as 2F4#1301D71133006400, or give a log.")
        return bool(self._frames) and not self._unreadable and not self._incomplete

    def _hints(self) -> list[str]:
        from canmon.monitor.detection import better_profiles  # loads the whole monitor, which one frame need not

        hints = [] if self._registry.detecting else better_profiles(self._registry, self._profiles, self._unknown)
        if withheld := sorted(self._withheld - {profile.family for profile in self._profiles}):
            names = " and ".join(withheld)
            return [f"Some IDs are those of {names}, but their contents are not. To decode them so, give --profile."]
        if hints or self._profiles:
            return hints
        return ["No profile knows these IDs. Give the device's DBC with --profile."]

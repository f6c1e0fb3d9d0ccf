"""One module for each question that is asked of a device."""

from canmon.monitor.checks.alarms import AlarmCheck
from canmon.monitor.checks.base import Check
from canmon.monitor.checks.contradiction import ContradictionCheck
from canmon.monitor.checks.counter import CounterCheck
from canmon.monitor.checks.cycle import CycleCheck
from canmon.monitor.checks.incomplete import IncompleteCheck
from canmon.monitor.checks.integrity import IntegrityCheck
from canmon.monitor.checks.missing import MissingCheck
from canmon.monitor.checks.notes import CurrentSignCheck, ProfileNotesCheck
from canmon.monitor.checks.overrun import OverrunCheck
from canmon.monitor.checks.polling import PollingCheck
from canmon.monitor.checks.requirement import RequirementCheck
from canmon.monitor.checks.second_sender import SecondSenderCheck
from canmon.monitor.checks.session import SessionCheck
from canmon.monitor.checks.state_changes import StateChangeCheck
from canmon.monitor.checks.swaps import SwapCheck
from canmon.monitor.checks.timeout import TimeoutCheck

CHECKS: tuple[type[Check], ...] = (
    IntegrityCheck,
    CounterCheck,
    AlarmCheck,
    SessionCheck,
    TimeoutCheck,
    PollingCheck,
    MissingCheck,
    CycleCheck,
    SecondSenderCheck,
    StateChangeCheck,
    SwapCheck,
    OverrunCheck,
    ContradictionCheck,
    RequirementCheck,
    ProfileNotesCheck,
    CurrentSignCheck,
    IncompleteCheck,
)

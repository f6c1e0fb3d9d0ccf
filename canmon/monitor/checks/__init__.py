"""One module for each question that is asked of a device."""

from canmon.monitor.checks.alarms import AlarmCheck
from canmon.monitor.checks.base import Check
from canmon.monitor.checks.counter import CounterCheck
from canmon.monitor.checks.cycle import CycleCheck
from canmon.monitor.checks.incomplete import IncompleteCheck
from canmon.monitor.checks.integrity import IntegrityCheck
from canmon.monitor.checks.missing import MissingCheck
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
    MissingCheck,
    CycleCheck,
    SecondSenderCheck,
    StateChangeCheck,
    SwapCheck,
    IncompleteCheck,
)

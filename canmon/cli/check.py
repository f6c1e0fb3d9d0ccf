"""`canmon check`."""

import json
import time
from dataclasses import dataclass, replace
from pathlib import Path

import click

from canmon.cli import completion, flags
from canmon.cli.ending import POLL_SECONDS, ending_after, exit_if_stalled, running
from canmon.cli.paths import expand_each
from canmon.cli.progress import with_progress
from canmon.cli.recording import refuse_wrong_recording, tell_of_recording
from canmon.cli.typed import takes
from canmon.core.judging import check_log, make_engine, make_policy
from canmon.core.live_run import LiveRun
from canmon.core.logs import open_logs
from canmon.core.options import ChannelOptions, JudgingOptions, RecordOptions, VerdictOptions
from canmon.core.runs import bus_run, buses_to_hear
from canmon.errors import CanmonError, OutputError
from canmon.protocol.alarm import SEVERITIES
from canmon.results.report import Report
from canmon.results.verdict import Policy
from canmon.views.export.junit import junit_text
from canmon.views.export.report_file import ReportFile
from canmon.views.html.page import page_pieces, require_report_extra
from canmon.views.terminal.advice import advice
from canmon.views.terminal.output import Output, progress_bar, reader_has_gone, unwritable_output, warn
from canmon.views.terminal.verdict_table import verdict_lines


@dataclass(frozen=True)
class CheckOptions:
    logs: tuple[str, ...]
    time_unit: str | None
    judging: JudgingOptions
    verdict: VerdictOptions
    bus: ChannelOptions
    recording: RecordOptions
    duration: float | None
    output_format: str
    junit: Path | None
    html: Path | None


@click.command()
@click.argument("logs", nargs=-1, metavar="[LOG]...", callback=expand_each, shell_complete=completion.files)
@flags.profile_option()
@flags.listening_options
@flags.duration_option("How long to listen to a bus, as in 30, 5m or 2h.")
@flags.time_unit_option
@flags.judging_options
@flags.require_option
@click.option(
    "--fail-on",
    type=click.Choice(list(SEVERITIES), case_sensitive=False),
    default=VerdictOptions.fail_on,
    show_default=True,
    help="The least severity that fails.",
)
@click.option(
    "--ignore", multiple=True, metavar="NAME", help="Let a KIND, a MESSAGE or a KIND:MESSAGE pass. May repeat."
)
@click.option("--strict", is_flag=True, help="Any unreadable line or lost frame fails, whatever --fail-on says.")
@flags.format_option("table", "json", help="For people or for programs.")
@click.option("--junit", type=flags.FILE, metavar="FILE", help="Also write JUnit XML, for a test rig.")
@click.option("--html", type=flags.FILE, metavar="FILE", help="Also write a page with plots. Needs the extra 'report'.")
@takes(CheckOptions)
def check(options: CheckOptions) -> int:
    """Judge a log or a bus: exit status 0 for pass, 1 for fail.

    LOG is a file in any format, or - for standard input. Several are read as one run, in order of time.

    \b
      canmon check truck.log --html truck.html
      canmon check --channel can0 --duration 60 --fail-on major --junit can.xml
    """
    _refuse_wrong_call(options)
    junit, html = (ReportFile(path) if path else None for path in (options.junit, options.html))
    engine = make_engine(options.judging, warn, history=bool(html))
    policy = make_policy(options.verdict, engine.registry)
    run, signalled = None, False
    if options.logs:
        log = open_logs(options.logs, engine.registry, options.time_unit)
        report = check_log(engine, policy, with_progress(log), log.name)
    else:
        run = bus_run(engine, buses_to_hear(options.bus, engine.registry, warn, options.duration), options.recording)
        report, signalled = _listen(run, options.duration, policy)
    # The reports come first and the status is settled here, because anything may happen to the two streams.
    status = 0 if report.passed else 1
    file_error = _write_reports(report, junit, html)
    with ending_after(None) as ending, exit_if_stalled(ending, status):
        ending.signalled |= signalled
        if run:
            tell_of_recording(run)
        _print(report, options.output_format, engine.source.remarks)
    if file_error:
        raise file_error
    return status


def _refuse_wrong_call(options: CheckOptions) -> None:
    if options.logs:
        flags.refuse_bus_options(options.bus)
        if options.duration or options.recording.record:
            raise CanmonError("--duration and --record are for a bus. A log is checked whole: leave them out.")
    elif not options.bus.channels:
        raise CanmonError("Give a log (- for standard input), or --channel with --duration.")
    elif not options.duration:
        raise CanmonError("Checking a bus needs an end. Add --duration, as in --duration 30.")
    elif options.time_unit:
        raise CanmonError("--time-unit is for a log. A bus has its own times: leave it out.")
    if options.html:
        require_report_extra()
    refuse_wrong_recording(options.recording, [*options.logs, *options.judging.profiles], [options.junit, options.html])


def _listen(run: LiveRun, duration: float | None, policy: Policy) -> tuple[Report, bool]:
    """The report, and whether a signal cut the run short."""
    with ending_after(duration) as ending, progress_bar("Listening", duration) as move, running(run):
        while not ending.is_set() and not run.ended.is_set():
            time.sleep(ending.within(POLL_SECONDS))
            move(ending.elapsed)
        notes = [f"The run was stopped after {ending.elapsed:.1f} of {duration:g} s."] if ending.signalled else []
    snapshot, status = run.snapshot(), run.status()
    notes += filter(None, [status.record_problem, *advice(snapshot, status)])
    source = ", ".join(f"{name} ({bus.mode})" for name, bus in status.buses.items())
    return Report(replace(snapshot, notes=[*snapshot.notes, *notes]), policy, source), ending.signalled


def _write_reports(report: Report, junit: ReportFile | None, html: ReportFile | None) -> OutputError | None:
    """One that can't be written costs neither the other nor the printed verdict."""
    failure = None
    for file, pieces in ((junit, lambda: [junit_text(report)]), (html, lambda: page_pieces(report))):
        try:
            if file:
                file.write(pieces())
        except OutputError as error:
            if not reader_has_gone(error.__cause__):  # as with --junit /dev/stdout
                failure = failure or error
    return failure


def _print(report: Report, output_format: str, remarks: list[str]) -> None:
    for line in report.snapshot.unreadable:
        warn(line)
    output = Output()
    try:
        if output_format == "json":
            for remark in remarks:  # the table has them, but a person may never see the JSON
                warn(remark)
            output.write(json.dumps(report.to_dict(), indent=2) + "\n")
        else:
            output.print(verdict_lines(output.layout, report))
    except OSError as error:
        if reader_has_gone(error):
            return
        if report.passed:
            raise
        warn(f"Error: {unwritable_output(error)}")

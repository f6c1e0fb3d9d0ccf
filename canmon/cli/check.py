"""`canmon check`."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from canmon.cli import options as shared
from canmon.cli import wiring
from canmon.errors import CanmonError

if TYPE_CHECKING:
    from canmon.monitor.engine import Engine
    from canmon.results.snapshot import Snapshot


@click.command()
@click.argument("log", required=False)
@shared.profile_option
@shared.listening_options
@shared.duration_option("How long to listen to a bus, as in 30, 5m or 2h.")
@shared.judging_options
@shared.require_option
@click.option(
    "--fail-on",
    type=click.Choice(["warning", "major", "critical"], case_sensitive=False),
    default="warning",
    show_default=True,
    help="The least severity that fails.",
)
@click.option(
    "--ignore", multiple=True, metavar="KIND|MESSAGE|KIND:MESSAGE", help="Let such findings pass. May repeat."
)
@click.option("--strict", is_flag=True, help="Any unreadable line or lost frame fails, whatever --fail-on says.")
@shared.format_option("table", "json", help="For people or for programs.")
@click.option("--junit", type=shared.FILE, metavar="FILE", help="Also write JUnit XML, for a test rig.")
@click.option(
    "--html", type=shared.FILE, metavar="FILE", help="Also write a page with plots. Needs the extra 'report'."
)
def check(**options: Any) -> int:
    """Judge a log or a bus: exit status 0 for pass, 1 for fail.

    LOG is a file in any format, or - for standard input.

    \b
      canmon check truck.log --html truck.html
      canmon check --channel can0 --duration 60 --fail-on major --junit can.xml
    """
    from canmon.protocol.alarm import SEVERITIES
    from canmon.results.findings import KINDS
    from canmon.results.report import Report
    from canmon.results.verdict import Policy
    from canmon.views.export.report_file import ReportFile
    from canmon.views.terminal.output import Output, warn
    from canmon.views.terminal.verdict_table import verdict_lines

    _refuse_wrong_call(options)
    junit, html = (ReportFile(options[kind]) if options[kind] else None for kind in ("junit", "html"))
    monitor = wiring.make_monitor(options, history=bool(html))
    ignored = wiring.ignored_names(options["ignore"], KINDS, monitor.registry.message_names)
    snapshot, source = _read_log(monitor, options) if options["log"] else _listen(monitor, options)
    report = Report(snapshot, Policy(SEVERITIES[options["fail_on"]], tuple(ignored), options["strict"]), source)
    for line in snapshot.unreadable:
        warn(line)
    output = Output()
    with suppress(BrokenPipeError):  # the status and the reports are still wanted
        if options["output_format"] == "json":
            for remark in monitor.remarks:  # the table has them, but a person may never see the JSON
                warn(remark)
            output.write(json.dumps(report.to_dict(), indent=2) + "\n")
        else:
            output.print(verdict_lines(output.layout, report))
    if junit:
        from canmon.views.export.junit import junit_text

        junit.write([junit_text(report)])
    if html:
        from canmon.views.html.page import page_pieces

        html.write(page_pieces(report))
    return 0 if report.passed else 1


def _refuse_wrong_call(options: wiring.Options) -> None:
    if options["log"]:
        wiring.refuse_bus_options(options)
        if options["duration"] or options["record"]:
            raise CanmonError("--duration and --record are for a bus. A log is checked whole: leave them out.")
    elif not options["channels"]:
        raise CanmonError("Give a log (- for standard input), or --channel with --duration.")
    elif not options["duration"]:
        raise CanmonError("Checking a bus needs an end. Add --duration, as in --duration 30.")
    if options["html"]:
        from canmon.views.html.page import require_report_extra

        require_report_extra()
    outputs = [options[name] for name in ("record", "junit", "html")]
    wiring.refuse_same_file([options["log"], *options["profile_names"]], outputs)


def _read_log(monitor: Engine, options: wiring.Options) -> tuple[Snapshot, str]:
    from canmon.monitor.snapshots import take_snapshot
    from canmon.sources.files.log import Log
    from canmon.sources.files.timebase import steady_times

    log = Log(options["log"])
    for item in steady_times(wiring.with_progress(log)):
        monitor.feed(item)
    monitor.finish()
    return take_snapshot(monitor), log.name


def _listen(monitor: Engine, options: wiring.Options) -> tuple[Snapshot, str]:
    from canmon.cli import running
    from canmon.views.terminal.advice import advice

    session = wiring.live_session(wiring.chosen_buses(options, monitor.registry.bitrate), monitor, options)
    notes = running.wait_out(session, options["duration"])
    snapshot, status = session.snapshot(), running.status_of(session)
    snapshot.notes += [*notes, *advice(snapshot, status)]
    return snapshot, ", ".join(f"{name} ({bus.mode})" for name, bus in status.buses.items())

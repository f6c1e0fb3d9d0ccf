"""A run's outcome for a person at a terminal. The end of the output is what stays in sight, so the verdict is last."""

from collections import defaultdict

from canmon.results import wording
from canmon.results.cases import Case, place_of
from canmon.results.report import Report
from canmon.results.snapshot import Device, Snapshot
from canmon.results.verdict import Policy
from canmon.text import plural
from canmon.views.terminal import messages, panel, sessions, styles
from canmon.views.terminal.health import health_lines, packs_table
from canmon.views.terminal.layout import Column, Layout, Line, Part

_UNKNOWN_IDS_LISTED = 50
_FINDINGS_AFTER_WATCH = 12


def verdict_lines(layout: Layout, report: Report) -> list[Line]:
    snapshot = report.snapshot
    outcome = (" PASS ", "bold reverse green") if report.passed else (" FAIL ", "bold reverse red")
    sections = [
        *(
            [
                panel.title(layout, d, snapshot),
                *panel.reading_lines(layout, d),
                *panel.detail_lines(layout, d),
                *health_lines(layout, d),
            ]
            for d in snapshot.devices
        ),
        packs_table(layout, snapshot),
        _messages(layout, report),
        _unknown_ids(layout, snapshot),
        _skipped(layout, report),
        _findings(layout, snapshot, report.policy),
        sessions.story_lines(layout, snapshot),
        _caveats(layout, snapshot),
        [
            *layout.flow(
                "Source  ", [report.source, wording.extent(snapshot), f"profile {wording.profiles_text(snapshot)}"]
            ),
            *layout.flow("Options ", wording.options_in_force(snapshot, report.policy), gap=1),
            layout.joined([outcome, (report.warning, "bold red"), report.tally], "  "),
        ],
    ]
    return [line for section in sections if section for line in ([], *section)][1:]


def closing_lines(layout: Layout, snapshot: Snapshot) -> list[Line]:
    """What `watch` leaves behind."""
    findings = plural(len(snapshot.findings), "finding")
    lost = sum(channel.lost for channel in snapshot.channels)
    facts = f"{wording.extent(snapshot)}, {lost} lost, {findings}"
    since = "" if snapshot.reset_at is None else f" since the reset at {wording.moment(snapshot.reset_at)}"
    lines = layout.paragraph(f"{wording.profiles_text(snapshot)}: {facts}{since}", "bold")
    lines += [line for device in snapshot.devices for line in layout.paragraph(device_in_brief(device, snapshot))]
    lines += packs_table(layout, snapshot)
    lines += _findings(layout, snapshot, None, _FINDINGS_AFTER_WATCH)
    return lines + sessions.story_lines(layout, snapshot) + _caveats(layout, snapshot)


def device_in_brief(device: Device, snapshot: Snapshot) -> str:
    alarms = [f"{alarm.severity.name} {alarm.text}" for alarm in device.alarms]
    stale = [wording.ROLE_NAMES.get(key, key).lower() for key in device.stale]
    alarms += ["alarms unknown"] if device.alarms_unknown else []
    doubt = panel.silence(device, snapshot) or (f"stale: {', '.join(stale)}" if stale else "")
    facts = filter(None, [wording.readings_in_brief(device.summary), doubt, *alarms])
    return f"{wording.device_title(device, snapshot)}: {'; '.join(facts) or 'on the bus'}"


def _caveats(layout: Layout, snapshot: Snapshot) -> list[Line]:
    return [line for note in wording.caveats(snapshot) for line in layout.paragraph(f"Note: {note}")]


def _outcome(case: Case) -> Part:
    if case.failures:
        return "FAIL", "bold red"
    return ("skipped", "dim") if case.skipped else ("tolerated", "") if case.findings else ("pass", "green")


def _messages(layout: Layout, report: Report) -> list[Line]:
    outcomes = {case.place: _outcome(case) for case in report.cases}
    fields: list[messages.Field] = [
        *(messages.NAME, messages.ID, messages.COUNT, messages.CYCLE, *messages.GAPS),
        (Column("Timing"), lambda state: outcomes[place_of(state.subject, "timing")]),
        (Column("Content"), lambda state: outcomes[place_of(state.subject, "integrity")]),
    ]
    known = [state for state in report.snapshot.messages if state.message]
    return messages.message_table(layout, report.snapshot, known, fields)


def _unknown_ids(layout: Layout, snapshot: Snapshot) -> list[Line]:
    unknown = [state for state in snapshot.messages if state.message is None]
    lines = messages.unknown_table(layout, snapshot, unknown[:_UNKNOWN_IDS_LISTED])
    if len(unknown) > _UNKNOWN_IDS_LISTED:
        lines.append(layout.line(f"+ {len(unknown) - _UNKNOWN_IDS_LISTED} more unknown IDs: --format json lists them"))
    return lines


def _skipped(layout: Layout, report: Report) -> list[Line]:
    by_reason = defaultdict(list)
    for case in report.cases:
        if case.skipped:
            name = f"{wording.whose(case.subject, report.snapshot)} {case.subject.message or ''}".strip()
            by_reason[case.aspect, case.unjudged].append(name or case.subject.device or "")
    return [
        line
        for (aspect, reason), names in by_reason.items()
        for line in layout.paragraph(f"Skipped {aspect} of {', '.join(names)}: {reason}")
    ]


def _findings(layout: Layout, snapshot: Snapshot, policy: Policy | None, limit: int | None = None) -> list[Line]:
    columns = [Column(), Column("Kind"), Column("Device"), Column("Message"), Column("Count", True), Column("Finding")]
    rows: list[list[Part]] = []
    for finding in snapshot.findings[:limit]:
        remarks = [
            wording.finding_time(finding, snapshot),
            "still so at the end" if finding.active and finding.kind != "no_data" else "",
            "tolerated" if policy and not policy.fails(finding) else "",
        ]
        remark = ", ".join(filter(None, remarks))
        rows.append(
            [
                styles.severity_tag(finding.severity),
                finding.kind,
                wording.whose(finding.subject, snapshot),
                finding.subject.message or "",
                str(finding.count),
                wording.finding_detail(finding) + (f" [{remark}]" if remark else ""),
            ]
        )
    lines = layout.table(columns, rows, wrap=True)
    if len(rows) < len(snapshot.findings):
        lines.append(layout.line(f"+ {len(snapshot.findings) - len(rows)} more"))
    return lines

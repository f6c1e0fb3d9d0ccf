"""The verdict as JUnit XML: a suite for each device, and one for the bus."""

from collections import defaultdict
from xml.etree import ElementTree as xml

from canmon import __version__
from canmon.results import wording
from canmon.results.cases import Case
from canmon.results.findings import Finding
from canmon.results.report import Report
from canmon.results.snapshot import Snapshot
from canmon.text import plural, printable


def _add(parent: xml.Element, tag: str, lines: list[str] | None = None, /, **attributes: object) -> xml.Element:
    element = xml.SubElement(parent, tag, {key: printable(str(value)) for key, value in attributes.items()})
    element.text = "\n".join(map(printable, lines or ()))
    return element


def _counts(cases: list[Case]) -> dict[str, str]:
    failures, skipped = sum(bool(case.failures) for case in cases), sum(case.skipped for case in cases)
    return {"tests": str(len(cases)), "failures": str(failures), "errors": "0", "skipped": str(skipped)}


def _account(finding: Finding, snapshot: Snapshot) -> str:
    when = wording.finding_time(finding, snapshot)
    detail = wording.finding_detail(finding)
    if finding.kind == "alarm":
        detail = f"{detail}, expected no alarm"
    repeats = plural(finding.count, "time")
    return f"{finding.kind} ({finding.severity.word}): {detail}; {repeats}{f', at {when}' if when else ''}"


def _add_case(suite: xml.Element, case: Case, snapshot: Snapshot) -> None:
    name = f"{case.subject.message or ''} {case.aspect}".strip()
    element = _add(suite, "testcase", classname=f"canmon.{suite.get('name')}", name=name, time=0)
    if case.failures:
        accounts = [_account(finding, snapshot) for finding in case.failures]
        _add(element, "failure", accounts, message=accounts[0], type=case.failures[0].kind)
    elif case.skipped:
        _add(element, "skipped", message=case.unjudged)
    if tolerated := [finding for finding in case.findings if finding not in case.failures]:
        _add(element, "system-out", [f"tolerated: {_account(finding, snapshot)}" for finding in tolerated])


def junit_text(report: Report) -> str:
    snapshot = report.snapshot
    suites = defaultdict(list)
    for case in report.cases:
        suites[case.subject.channel, case.subject.device].append(case)
    properties = {
        "source": report.source,
        "profiles": wording.profiles_text(snapshot),
        "options": " ".join(wording.options_in_force(snapshot, report.policy)),
        "version": __version__,
    }
    devices = {(device.subject.channel, device.subject.device): device for device in snapshot.devices}
    totals = _counts(report.cases)
    del totals["skipped"]  # Jenkins' schema has it only on a suite
    root = xml.Element("testsuites", {"name": "canmon", **totals, "time": f"{snapshot.duration:.3f}"})
    for key, cases in suites.items():
        suite = _add(root, "testsuite", name=".".join(filter(None, key)) or "run", time=0, **_counts(cases))
        serial = devices[key].summary.get("serial") if key in devices else None
        listed = _add(suite, "properties")
        for name, value in (properties | ({"serial": serial} if serial else {})).items():
            _add(listed, "property", name=name, value=value)
        for case in cases:
            _add_case(suite, case, snapshot)
        if key == (None, None) and (caveats := list(filter(None, [report.warning, *wording.caveats(snapshot)]))):
            _add(suite, "system-out", caveats)
    xml.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{xml.tostring(root, encoding="unicode")}\n'

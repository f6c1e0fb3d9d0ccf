"""The verdict follows from the findings and the policy."""

import pytest
from devices import changed, every, note, simple_pack, truck, truck_alarm, without
from support import canmon, judged, log_text, reported

from canmon import limits
from canmon.protocol.alarm import SEVERITIES
from canmon.results.findings import Finding, Subject
from canmon.results.report import Report
from canmon.results.verdict import Policy

FIRE = truck_alarm(truck(2), 58, 1, 1, 2)


def finding(kind="timeout", severity="major", messages=("A",)):
    return Finding(kind, SEVERITIES[severity], Subject(), None, "", 0, 0, messages=messages)


@pytest.mark.parametrize(
    ("fail_on", "failing"),
    [("warning", ["warning", "major", "critical"]), ("major", ["major", "critical"]), ("critical", ["critical"])],
)
def test_fail_on_is_the_least_severity_that_fails(fail_on, failing):
    assert [word for word in SEVERITIES if Policy(SEVERITIES[fail_on]).fails(finding("alarm", word))] == failing


@pytest.mark.parametrize(
    ("ignore", "messages", "fails"),
    [
        (["timeout"], ["A"], False),
        (["late"], ["A"], True),
        (["A"], ["A"], False),
        (["A"], [], True),
        (["timeout:A"], ["A"], False),
        (["late:A", "timeout:B"], ["A"], True),
        (["A"], ["A", "B"], True),
        (["A", "timeout:B"], ["A", "B"], False),
    ],
)
def test_ignore(ignore, messages, fails):
    assert Policy(ignore=tuple(ignore)).fails(finding(messages=tuple(messages))) is fails


@pytest.mark.parametrize("kind", ["no_data", "incomplete"])
def test_a_lack_of_evidence_fails_whatever_fail_on_says(kind):
    assert Policy(SEVERITIES["critical"]).fails(finding(kind))
    assert not Policy(ignore=(kind,)).fails(finding(kind))


def test_one_failing_finding_is_enough():
    policy = Policy(SEVERITIES["major"])
    assert policy.passes([]) and policy.passes([finding("late", "warning")])
    assert not policy.passes([finding("late", "warning"), finding()])


def test_strict_fails_any_unreadable_line_or_lost_frame():
    cut = log_text(simple_pack(2)) + "(2.0) can0 123#000\n"
    lost = log_text(simple_pack(2), note(1.0, "loss", frames=1))
    late = without(simple_pack(2), "4F4", 1, 1.1)
    assert [reported(log, fail_on="critical").passed for log in (cut, lost)] == [True, True]
    assert [reported(log, fail_on="critical", strict=True).passed for log in (cut, lost, late)] == [False, False, True]
    document = reported(cut, strict=True).to_dict()
    assert [(f["kind"], f["fails"]) for f in document["findings"]] == [("loss", True)]
    assert (document["settings"]["strict"], document["settings"]["allow_sleep"]) == (True, False)
    assert reported(cut).findings == ()


def test_findings_past_the_limit_still_fail(monkeypatch):
    monkeypatch.setattr(limits, "FINDINGS_PER_DEVICE", 1)
    stream = without(without(simple_pack(6), "4F4", 1, 1.1), "5F4", 4, 5)
    report = reported(stream, ignore=["late"])
    assert (report.passed, report.to_dict()["excess"]["findings"]) == (False, 1)
    assert any(case.failures for case in report.cases)
    assert reported(stream, ignore=["late", "CELL_TEMP"]).passed


def test_no_finding_is_without_a_test_case():
    stream = [(t, text.replace("18FF50E5", "3E5")) for t, text in every(1, "18FF50E5#0C7F0244000A0041", 12, 8)]
    report = reported(stream, every(1, "3F4#0C81024600000000", 12), profiles=["obc"])
    assert [(case.subject.message, case.aspect) for case in report.cases if case.failures] == [("OBC_STATUS", "timing")]
    assert not report.passed


def test_a_pass_that_tolerates_a_critical_alarm_says_so_on_its_own_line(write, tmp_path):
    done = canmon("check", write(log_text(FIRE)), "--ignore", "B2V_ST1", "--junit", tmp_path / "can.xml")
    assert done.returncode == 0
    assert done.stdout.splitlines()[-1].startswith(" PASS   1 critical alarm tolerated: Fire")
    assert "1 critical alarm tolerated: Fire" in (tmp_path / "can.xml").read_text()
    assert reported(FIRE, ignore=["alarm"]).to_dict()["warning"] == "1 critical alarm tolerated: Fire"
    assert reported(FIRE).warning == reported(truck_alarm(truck(2), 34, 2, 1, 2), ignore=["alarm"]).warning == ""


def test_what_is_tolerated_changes_only_the_verdict():
    snapshot = judged(changed(FIRE, "1882D0F3", "5FF7", 1, 2))
    strict, lenient = (Report(snapshot, Policy(ignore=ignore), "").to_dict() for ignore in ((), ("alarm", "length")))
    assert (strict["verdict"], lenient["verdict"]) == ("fail", "pass")
    assert all(strict[key] == lenient[key] for key in ("devices", "events", "messages"))


def test_a_report_reads_as_plain_text():
    report = reported(without(FIRE, "1882", 0.5, 0.6), fail_on="major")
    assert repr(report) == str(report)
    verdict, *findings = str(report).splitlines()
    assert verdict.startswith("FAIL  2 findings; 1 check failed")
    assert findings[0] == "CRITICAL alarm B2V_ST1: Fire"
    assert findings[1].startswith("WARNING late B2V_ST2: a gap of") and findings[1].endswith("[tolerated]")

"""The one line at the top of the overview. Only a plant that is watched and calm is well."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...tasks.common.alarm_history import first_tag
from ...tasks.common.case_history import WITHDRAWN
from ...tasks.common.health import Health
from ...tasks.common.wording import counted, listed, local_time, rough_duration, tag_name
from ..analysis.local_days import local_date
from ..view import View

Finding = tuple[str, str]  # A level and its words.

_MOST_NAMED = 3
_TROUBLES = {
    "stopped": "stopped",
    "unwatched": "not watching the plant",
    "training": "still learning what is normal",
}


@dataclass(frozen=True)
class Headline:
    """How the site stands, in one line, with a sentence for each lesser finding."""

    level: str  # `alarm`, `warning`, `idle` or `well`.
    text: str
    details: Sequence[str] = ()


def site_headline(view: View) -> Headline:
    """The gravest finding among the cases, the monitors and the last run."""
    stale, cases = _staleness(view), _cases(view)
    if view.is_archive:
        findings = _archive(view)
    elif all(health.is_stale for health in view.healths):
        findings = stale + cases  # The cases are old news.
    else:
        findings = cases + stale
    findings += [("warning", "The last run did not finish")] * view.has_run_failed
    findings += _monitors(view.healths)
    if findings:
        level = min((level for level, _ in findings), key=("alarm", "warning", "idle").index)
        return Headline(level, findings[0][1], [f"{words}." for _, words in findings[1:]])
    if all(health.condition == "off" for health in view.healths):
        return Headline("idle", "The plant is off", ["Watching resumes when it runs."])
    until = local_time(view.end, view.timezone)
    return Headline("well", "The plant is behaving normally", [f"As of {until}."])


def problems(view: View) -> list[str]:
    """What keeps the plant from being watched, in words. A case is a result, and no problem."""
    found = ["The last run did not finish."] if view.has_run_failed else []
    return found + [
        f"{health.monitor.monitor}: {health.sentence}"
        for health in view.healths
        if health.is_stale or health.condition in ("stopped", "unwatched")
    ]


def _archive(view: View) -> list[Finding]:
    cases = [each.case for each in view.cases if each.case.outcome != WITHDRAWN]
    first, last = (local_date(moment, view.timezone) for moment in (view.start, view.last_moment))
    period = f"from {first.day} {first:%b %Y} to {last.day} {last:%b %Y}"
    is_scored = any(monitor.model_id for monitor in view.monitors.values())
    if cases or is_scored:
        found = f"{counted(len(cases), 'case') if cases else 'No case'} found {period}"
    else:
        found = f"No model could be trained on the data {period}"
    high, still_open = sum(case.priority == "high" for case in cases), len(view.open_cases)
    counts = (
        f"{high or 'None'} of high priority; {still_open or 'none'} still open when the data ends"
    )
    age = f"The data ends {rough_duration(view.now - view.end)} ago, so nothing is watched now"
    return [("warning", words) for words in (found, *[counts] * bool(cases), age)]


def _staleness(view: View) -> list[Finding]:
    stale = [health for health in view.healths if health.is_stale]
    if not stale:
        return []
    age = rough_duration(view.now - max(h.monitor.scored_until or view.end for h in stale))
    which = "" if len(stale) == len(view.healths) else f" for {_names(stale)}"
    return [("warning", f"No new data{which} for {age}")]


def _cases(view: View) -> list[Finding]:
    loud = [each for each in view.open_cases if not each.is_shelved]
    high = [each for each in loud if each.case.priority == "high"]
    low, standing = (sum(x.case.priority == each for x in loud) for each in ("low", "standing"))
    shelved = len(view.open_cases) - len(loud)
    leading = dict.fromkeys(first_tag(each.case) or each.case.monitor or "" for each in high)
    names = [tag_name(tag, view.tags) for tag in leading]
    if len(names) > _MOST_NAMED:
        names[2:] = [f"{len(names) - 2} more"]
    monitors = sorted({a.monitor for x in high for a in x.alarms if a.monitor and not a.ended_at})
    findings = [
        ("alarm", high, f"Check {listed(names)} now"),
        ("alarm", monitors, f"Alarm on {_few(monitors)}"),
        ("warning", low, f"{counted(low, 'more case' if high else 'case')} to look at this week"),
        ("warning", standing, f"{counted(standing, 'case')} open but steady"),
        ("warning", shelved, f"{counted(shelved, 'case')} open but shelved"),
    ]
    return [(level, words) for level, is_so, words in findings if is_so]


def _monitors(healths: Sequence[Health]) -> list[Finding]:
    findings = []
    for condition, words in _TROUBLES.items():
        if found := [health for health in healths if health.condition == condition]:
            subject = f"Monitor {_names(found)} is" if len(found) == 1 else f"{_names(found)} are"
            findings.append(
                ("idle" if condition == "training" else "warning", f"{subject} {words}")
            )
    return findings


def _names(healths: Sequence[Health]) -> str:
    return _few([health.monitor.monitor for health in healths])


def _few(monitors: Sequence[str]) -> str:
    return listed(monitors) if len(monitors) <= _MOST_NAMED else counted(len(monitors), "monitor")

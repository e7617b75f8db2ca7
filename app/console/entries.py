"""What the console's forms enter in the journal."""

from fastapi import APIRouter, Response

from ...models.errors import SettingsError
from ...storage.schema.result_tables import MonitorRecord
from ...tasks.common.alarm_history import SeenAlarm
from ...tasks.common.case_history import WITHDRAWN
from ...tasks.operators.cases import write_on_case
from ...tasks.operators.decisions import decide
from ...tasks.operators.handling import acknowledge, mark, shelf_end, shelve
from ...tasks.operators.labels import make_label, remove_label, save_labels
from ..view import View
from .web import Form, OwnForm, SiteView

router = APIRouter(prefix="/entries")

_DECISIONS = ("approve", "pin", "unpin", "rollback")


@router.post("/case")
def write_on_a_case(form: OwnForm, view: SiteView) -> Response:
    """Enter an `action`, an `owner`, a `work_order` or a note on a `case`.

    A field that is as the page showed it, in `owner_was` or `work_order_was`, is left alone, so
    that an old page does not undo what somebody else has entered.
    """
    changed = {
        name: form[name]
        for name in ("owner", "work_order")
        if name in form.fields and form[name] != form[f"{name}_was"]
    }
    case, action = view.case(form["case"]).case, form["action"] or None
    write_on_case(view.journal, case, action=action, **changed, **form.signature)
    return form.done(action if action and case.outcome != WITHDRAWN else "written")


@router.post("/acknowledge")
def acknowledge_alarms(form: OwnForm, view: SiteView) -> Response:
    """Acknowledge the case of each `alarm`, which may also be a case's id."""
    named = map(view.alarm, form.fields.get("alarm", ()))
    alarms = {handled.case.case.case_id: handled.subject for handled in named}.values()
    if not alarms:
        raise SettingsError("Tick the alarms to acknowledge.")
    acknowledge(view.journal, alarms, **form.signature)
    return form.done("acknowledged")


@router.post("/shelve")
def shelve_alarm(form: OwnForm, view: SiteView) -> Response:
    """Shelve an `alarm` or a `monitor`, `until` a local time or for a `length` such as 8h."""
    until = shelf_end(form["until"] or form["length"], view.timezone, view.now)
    shelve(view.journal, _subject(form, view), until, **form.signature)
    return form.done("shelved")


@router.post("/unshelve")
def end_shelf(form: OwnForm, view: SiteView) -> Response:
    """Take an `alarm` or a `monitor` off the shelf."""
    shelve(view.journal, _subject(form, view), view.now, **form.signature)
    return form.done("unshelved")


@router.post("/mark")
def mark_alarm(form: OwnForm, view: SiteView) -> Response:
    """Label an `alarm` with a `kind`; an empty one removes the label."""
    mark(view.journal, view.alarm(form["alarm"]), form["kind"] or None, **form.signature)
    return form.done("marked" if form["kind"] else "unmarked")


@router.post("/label")
def label_period(form: OwnForm, view: SiteView) -> Response:
    """Label the period `from` one local time `to` another, for a `monitor` or for all."""
    start, end = view.time(form["from"]), view.time(form["to"])
    if not (start and end):
        raise SettingsError("Say when the period starts and ends.")
    monitor = view.monitor(form.exact("monitor")).monitor if form["monitor"] else None
    save_labels(
        view.journal, make_label(form["kind"], start, end, monitor=monitor, **form.signature)
    )
    return form.done("labelled")


@router.post("/unlabel")
def unlabel_period(form: OwnForm, view: SiteView) -> Response:
    """Take a `label` back."""
    remove_label(view.journal, form["label"])
    return form.done("unlabelled")


@router.post("/decide")
def decide_on_model(form: OwnForm, view: SiteView) -> Response:
    """Enter a `decision` on a `subject`: a model or a monitor."""
    if form["decision"] not in _DECISIONS:
        raise SettingsError(f"A decision is one of: {', '.join(_DECISIONS)}.")
    decide(view.paths, form["decision"], form.exact("subject"), **form.signature)
    return form.done("decided")


def _subject(form: Form, view: View) -> SeenAlarm | MonitorRecord:
    if form["alarm"]:
        return view.alarm(form["alarm"]).subject
    return view.monitor(form.exact("monitor"))

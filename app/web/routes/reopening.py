"""The page on which an administrator reopens a vendor's lock."""

from fastapi import APIRouter, Request, Response

from app.services.submissions import reopening
from app.services.submissions.reopening import Reopening
from app.web.access import Administrator, Ctx
from app.web.forms import GET_AND_POST, Sent
from app.web.pages import Question, ask

router = APIRouter()


@router.api_route("/rounds/{round_id}/vendors/{vendor_id}/scenarios/{scenario}/reopen", methods=GET_AND_POST)
def reopen_lock(
    round_id: str, vendor_id: str, scenario: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent
) -> Response:
    place = ctx, actor, round_id, vendor_id, scenario
    sent = reopening.require_possible(*place)
    question = Question(
        f"Reopen the lock on {sent.scenario}?",
        [
            f"The vendor can then replace the predictions of {sent.software} {sent.version}, and lock "
            "again. If it does not, its latest submission is locked when the round closes.",
            "It has had no later package and no feedback, so the test stays blind if you tell it nothing "
            "about its scores. The audit log keeps your reason.",
        ],
        "Reopen the lock",
        back=f"/rounds/{round_id}/vendors/{vendor_id}",
        done=f"{sent.scenario} is open again for this vendor.",
        asks_for="reason",
    )
    return ask(request, form, question, lambda: reopening.reopen(*place, form.take(Reopening)))

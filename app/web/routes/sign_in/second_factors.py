"""Giving a second factor at sign-in, and looking after it."""

from typing import Any

from fastapi import APIRouter, Request, Response

from app.runtime.context import Actor, Context
from app.services.accounts import people, second_factors, sessions
from app.services.accounts.sessions import Enrolled
from app.web import cookies
from app.web.access import Administrator, AnyAccount, Anyone, Ctx
from app.web.forms import GET_AND_POST, Form, Sent
from app.web.pages import Question, ask, go, page
from app.web.routes.sign_in.entering import enter, holding, on_this_site, origin

router = APIRouter()

_OWN = "/account/second-factor"


@router.api_route("/sign-in/code", methods=GET_AND_POST)
def give_code(request: Request, ctx: Ctx, _: Anyone, form: Sent) -> Response:
    challenge, code = cookies.read(request, "session"), form.text("code")
    onward = on_this_site(form.text("next") or request.query_params.get("next", ""))
    if (account := sessions.challenged(ctx, challenge)) is None:
        return go(request, "/sign-in", "That took too long. Sign in again." if form.sent else "")
    if form.sent:
        with form:
            if not account.has_second_factor:
                enrolled = sessions.enrol_at_sign_in(ctx, challenge, form.text("key"), code, origin(request))
                return _enrolled(request, enrolled, onward)
            session = sessions.answer_challenge(ctx, challenge, code, origin(request))
            left = second_factors.standing(ctx, account.id).recovery_codes
            low = f"Recovery codes left: {left}. Make new ones on your account's page." if left < 3 else ""
            return enter(request, session, onward, low)
    if account.has_second_factor:
        return page(request, "sign_in/code.html", onward=onward)
    return page(request, "sign_in/enrol.html", onward=onward, **_offer(ctx, account.name, form))


@router.api_route(_OWN, methods=GET_AND_POST)
def set_up(request: Request, ctx: Ctx, actor: AnyAccount, form: Sent) -> Response:
    if form.sent:
        with form:
            given = form.text("proof"), form.text("key"), form.text("code")
            enrolled = sessions.enrol(ctx, actor, *given, origin(request))
            return _enrolled(request, enrolled, f"/accounts/{actor.account.id}")
    return _own_page(request, ctx, actor, form)


@router.post(f"{_OWN}/recovery-codes")
def renew_recovery_codes(request: Request, ctx: Ctx, actor: AnyAccount, form: Sent) -> Response:
    with form:
        codes = second_factors.renew_recovery_codes(ctx, actor, form.text("proof"), origin(request))
        return page(request, "sign_in/recovery_codes.html", codes=codes, onward=_OWN)
    return _own_page(request, ctx, actor, form)


@router.post(f"{_OWN}/off")
def turn_off(request: Request, ctx: Ctx, actor: AnyAccount, form: Sent) -> Response:
    with form:
        second_factors.turn_off(ctx, actor, form.text("proof"), origin(request))
        return go(request, f"/accounts/{actor.account.id}", "Your second factor is turned off.")
    return _own_page(request, ctx, actor, form)


@router.api_route("/accounts/{account_id}/second-factor/reset", methods=GET_AND_POST)
def reset(account_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    question = Question(
        f"Remove the second factor of {people.get(ctx, account_id).name}?",
        [
            "Do this only once you are sure who is asking, for example by calling them back.",
            "The account is signed out, and its recovery codes stop working. "
            "Whoever signs in to it next can set up a new second factor.",
        ],
        "Remove the second factor",
        back=f"/accounts/{account_id}",
        done="The second factor is removed.",
        destructive=True,
    )
    return ask(request, form, question, lambda: second_factors.reset(ctx, actor, account_id))


def _own_page(request: Request, ctx: Context, actor: Actor, form: Form) -> Response:
    return page(
        request,
        "sign_in/second_factor.html",
        account=people.get(ctx, actor.account.id),
        standing=second_factors.standing(ctx, actor.account.id),
        **_offer(ctx, actor.account.name, form),
    )


def _offer(ctx: Context, name: str, form: Form) -> dict[str, Any]:
    import segno

    offer = second_factors.offer(ctx, name, form.text("key"))
    return {"key": offer.key, "qr_code": segno.make(offer.uri).svg_data_uri(scale=4, light="#fff")}


def _enrolled(request: Request, enrolled: Enrolled, onward: str) -> Response:
    """The codes are shown this once, so the page is the answer to the POST itself."""
    request.state.actor = None  # The menu's sign-out form would belong to the session that has just ended.
    shown = page(request, "sign_in/recovery_codes.html", codes=enrolled.recovery_codes, onward=onward)
    return holding(request, shown, enrolled.session)

"""Signing in and out, accepting an invitation, and changing one's password."""

from fastapi import APIRouter, Request, Response

from app.errors import InvalidInput
from app.runtime.context import Context
from app.services.accounts import passwords, sessions
from app.web import cookies
from app.web.access import AnyAccount, Anyone, Ctx
from app.web.forms import GET_AND_POST, Form, Sent
from app.web.pages import go, page
from app.web.routes.sign_in.entering import enter, on_this_site, origin

router = APIRouter()


@router.api_route("/sign-in", methods=GET_AND_POST)
def sign_in(request: Request, ctx: Ctx, actor: Anyone, form: Sent) -> Response:
    onward = on_this_site(form.text("next") or request.query_params.get("next", ""))
    if form.sent:
        with form:
            secret = sessions.sign_in(ctx, form.text("name"), form.text("password"), origin(request))
            return enter(request, secret, onward)
    elif actor:
        return go(request, onward)
    return sign_in_page(request, ctx, onward)


def sign_in_page(request: Request, ctx: Context, onward: str) -> Response:
    provider = ctx.settings.oidc_name if ctx.settings.oidc_issuer else None
    return page(request, "sign_in.html", onward=onward, provider=provider)


@router.post("/sign-out")
def sign_out(request: Request, ctx: Ctx, _: AnyAccount) -> Response:
    sessions.sign_out(ctx, cookies.read(request, "session"))
    response = go(request, "/sign-in", "You are signed out.")
    cookies.write(request, response, "session", "")
    return response


@router.api_route("/invitations/{secret}", methods=GET_AND_POST)
def accept_invitation(secret: str, request: Request, ctx: Ctx, _: Anyone, form: Sent) -> Response:
    invitee = sessions.invited(ctx, secret)
    if form.sent:
        with form:
            session = sessions.accept_invitation(ctx, secret, _new_password(form), origin(request))
            return enter(request, session, "/", f"Welcome. Next time, sign in as {invitee.account.name}.")
    return page(request, "invitation.html", invitee=invitee)


@router.api_route("/account/password", methods=GET_AND_POST)
def change_password(request: Request, ctx: Ctx, actor: AnyAccount, form: Sent) -> Response:
    if form.sent:
        form.blame = "current"
        with form:
            current, new = form.text("current"), _new_password(form)
            session = sessions.change_password(ctx, actor, current, new, origin(request))
            return enter(request, session, f"/accounts/{actor.account.id}", "Your password is changed.")
    return page(request, "password.html")


def _new_password(form: Form) -> str:
    password = form.text("password")
    if not passwords.MIN_LENGTH <= len(password) <= passwords.MAX_LENGTH:
        raise InvalidInput(f"password: Use {passwords.MIN_LENGTH} to {passwords.MAX_LENGTH:,} characters.")
    if password != form.text("again"):
        raise InvalidInput("again: The two passwords differ. Type them again.")
    return password

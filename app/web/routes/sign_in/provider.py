"""Single sign-on: to the identity provider, and back."""

from datetime import timedelta

from fastapi import APIRouter, Request, Response

from app.errors import Unauthorized
from app.services.accounts import provider, single_sign_on
from app.services.accounts.provider import Attempt
from app.web import cookies
from app.web.access import Anyone, Ctx
from app.web.forms import Sent
from app.web.pages import go
from app.web.routes.sign_in.entering import enter, on_this_site, origin
from app.web.routes.sign_in.passwords import sign_in_page

router = APIRouter()

_ATTEMPT_LIFE = timedelta(minutes=15)


@router.get("/sign-in/provider")
def go_to_provider(request: Request, ctx: Ctx, _: Anyone, form: Sent) -> Response:
    """A link leads here, since the content security policy lets no form lead to another site."""
    attempt, onward = Attempt(), on_this_site(request.query_params.get("next", ""))
    with form:
        response = go(request, provider.authorization_url(ctx.settings, attempt))
        cookies.write(request, response, "attempt", f"{attempt.secret} {onward}", _ATTEMPT_LIFE)
        return response
    return sign_in_page(request, ctx, onward)


@router.get(provider.CALLBACK)
def return_from_provider(
    request: Request, ctx: Ctx, _: Anyone, form: Sent, state: str = "", code: str = "", error: str = ""
) -> Response:
    secret, _space, wanted = cookies.read(request, "attempt").partition(" ")
    attempt, onward = Attempt(secret), on_this_site(wanted)
    with form:
        if not attempt.began(state):
            raise Unauthorized(
                "This sign-in was not begun in this browser, or took too long. "
                f"Begin again at {ctx.settings.address}/sign-in."
            )
        if error or not code:
            said = ": ".join(filter(None, [error, request.query_params.get("error_description")]))
            raise Unauthorized(f"The identity provider did not sign you in ({said[:300] or 'no reason'}).")
        response = enter(request, single_sign_on.sign_in(ctx, attempt, code, origin(request)), onward)
        cookies.write(request, response, "attempt", "")
        return response
    return sign_in_page(request, ctx, onward)

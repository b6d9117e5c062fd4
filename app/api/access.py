"""Who may call a route. The permission is an annotation, so each route's signature shows it.

A reviewer gets only the routes that name `Overseer` or `AnyAccount`.
"""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Request, Response, Security
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer
from starlette.concurrency import run_in_threadpool

from app.errors import Forbidden, Unauthorized
from app.runtime.context import Actor, Context, Role
from app.services.accounts import credentials
from app.transport.envelope import context_of

bearer = HTTPBearer(auto_error=False, scheme_name="Token", description="An account's API token.")


async def bearer_token(request: Request) -> str:
    if (given := await bearer(request)) is None:
        raise Unauthorized("Send a token in the header `Authorization: Bearer TOKEN`.")
    return given.credentials


class _TokenFirst(APIRoute):
    """Checks the token before FastAPI reads any of the body."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            token = await bearer_token(request)
            request.state.actor = await run_in_threadpool(
                credentials.authenticate, context_of(request), "token", token
            )
            return await handle(request)

        return guarded


def guarded_router(tag: str) -> APIRouter:
    return APIRouter(route_class=_TokenFirst, tags=[tag], dependencies=[Security(bearer)])


async def _context(request: Request) -> Context:
    return context_of(request)


def _only(*roles: Role) -> Any:
    async def admit(request: Request) -> Actor:
        if request.state.actor.role not in roles:
            whose = " or ".join(f"{'an' if role == 'administrator' else 'a'} {role}'s" for role in roles)
            raise Forbidden(f"This needs {whose} token.")
        return request.state.actor

    return Depends(admit)


Ctx = Annotated[Context, Depends(_context)]
AnyAccount = Annotated[Actor, _only("administrator", "reviewer", "vendor")]
Overseer = Annotated[Actor, _only("administrator", "reviewer")]
SignedIn = Annotated[Actor, _only("administrator", "vendor")]
Administrator = Annotated[Actor, _only("administrator")]
Vendor = Annotated[Actor, _only("vendor")]
ScenarioPath = Annotated[str, Path(description="Scenario 12:12 is written 12-12.", examples=["12-12"])]

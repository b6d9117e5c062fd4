"""The way back in, for someone on the host."""

from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import HOST, Context
from app.services.accounts import credentials, people, second_factors, tries
from app.services.accounts.people import Invitation


def recover(ctx: Context, account_id: str) -> Invitation | None:
    """Enable the account, and take away its password, second factor, sessions and failed tries.

    The invitation works whatever the limits on tries say. It is not mailed, since the mailbox may be what
    was lost. An account of the identity provider needs none.
    """
    with ctx.write() as db:
        account = people.load(db, account_id)
        audit.record(db, HOST, Action.ACCOUNT_RECOVERED, account.id)
        account.disabled_at = account.password_hash = None
        if account.totp_secret:
            second_factors.remove(db, HOST, account)
        credentials.revoke_all(db, account.id, "session", "challenge")
        tries.forget(db, account)
        return None if account.issuer else people.add_invitation(ctx, db, HOST, account, by_mail=False)

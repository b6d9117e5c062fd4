"""The checks in their order. Each goes on whatever became of the one before."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from app.errors import BlindmeterError, Unavailable
from app.programs import sandbox
from app.runtime.jobs import LANES
from app.runtime.settings import Settings
from app.services.accounts import mail, mail_server, provider
from app.services.operations.doctor import keeping, working
from app.services.operations.doctor.findings import Finding, Outcomes, Patient

Check = Callable[[Patient], Outcomes]


def examine(settings: Settings, mail_to: str | None = None) -> Iterator[Finding]:
    checks: dict[str, Check] = {
        "home folder": keeping.home,
        "database": keeping.database,
        "storage": keeping.storage,
        "files": keeping.files,
        "broker": working.broker,
        **{f"{lane} lane": partial(working.lane, lane) for lane in LANES if settings.broker_url},
        "scheduler": working.scheduler,
        "mail": _mail,
        "sign-on": _sign_on,
        "sandbox": _sandbox,
        "clock": working.clock,
    }
    with tempfile.TemporaryDirectory() as scratch:
        patient = Patient(settings, Path(scratch), mail_to)
        for part, check in checks.items():
            found = list(_findings(part, check, patient))
            if all(finding.state != "fault" for finding in found):
                patient.working.add(part)
            yield from found
        if "database" in vars(patient):
            patient.database.engine.dispose()


def _findings(part: str, check: Check, patient: Patient) -> Iterator[Finding]:
    try:
        for state, text in check(patient):
            yield Finding(part, state, text)
    except BlindmeterError as error:
        yield Finding(part, "fault", str(error))
    except Exception as error:
        # A library's own words might quote a password.
        yield Finding(
            part, "fault", f"The check ended with {type(error).__name__}. Check this part's settings."
        )


def _mail(patient: Patient) -> Outcomes:
    settings = patient.settings
    if patient.mail_to:
        mail.send_trial(settings, patient.mail_to)
        yield "ok", f"The mail server took a message for {patient.mail_to}. See that it arrives."
    elif settings.smtp_url:
        mail_server.try_out(settings)
        yield (
            "ok",
            "The mail server accepts the connection and the sender. Add --mail-to ADDRESS to send a message.",
        )
    else:
        yield "skipped", "BLINDMETER_SMTP_URL is not set, so no e-mail is sent."
        return
    if settings.broker_url and settings.public_url is None:
        yield "warning", f"Its links will lead to {settings.address}. Set BLINDMETER_PUBLIC_URL."


def _sign_on(patient: Patient) -> Outcomes:
    if patient.settings.oidc_issuer:
        yield "ok", provider.check(patient.settings)
    else:
        yield "skipped", "BLINDMETER_OIDC_ISSUER is not set, so there is no single sign-on."


def _sandbox(_: Patient) -> Outcomes:
    try:
        sandbox.try_sandbox()
    except Unavailable as error:
        yield "warning", f"Only Path A, which runs vendors' programs, needs it. {error}"
    else:
        yield "ok", "A program ran in the sandbox."

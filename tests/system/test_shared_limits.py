"""Two API processes of one installation."""

from dataclasses import replace

import httpx

from app.db.database import Database
from tests.harness.servers import free_port
from tests.web.visitor import Page


def test_limits_hold_across_api_processes_whatever_redis_does(deployed):
    deployed.env |= {"BLINDMETER_VENDOR_REQUESTS_PER_MINUTE": "1", "BLINDMETER_SIGN_IN_TRIES": "3"}
    first, admin = deployed.serve(), deployed.admin
    deployed.port = free_port()
    deployed.url = f"http://127.0.0.1:{deployed.port}"
    assert deployed.serve().pid != first.pid
    with httpx.Client(base_url=deployed.url, timeout=300, trust_env=False) as second:

        def statuses(vendor):
            return [replace(vendor, http=http).get("/me", None).status_code for http in (admin.http, second)]

        eager, calm, late = map(admin.vendor, ("Eager", "Calm", "Late"))
        # Whoever holds the writer's lock must not hold up a vendor's status call.
        database = Database(deployed.env["BLINDMETER_DATABASE_URL"])
        with database.connect(write=True):
            assert statuses(eager) == statuses(calm) == [200, 429]
        database.engine.dispose()
        deployed.redis.flush()
        assert statuses(eager) == [200, 429]
        deployed.redis.stop()
        assert statuses(late) == [200, 429]
        assert "Redis did not count a request" in deployed.log("serve")

        tries = []
        for http in (admin.http, second) * 2:
            form = Page(http.get("/sign-in")).forms["/sign-in"] | {"name": "admin", "password": "guess"}
            tries.append(http.post("/sign-in", data=form).status_code)
        assert tries == [401, 401, 401, 429]

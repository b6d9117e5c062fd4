"""Two API processes of one installation."""

from dataclasses import replace

import httpx

from tests.harness.in_process import Service
from tests.harness.servers import free_port
from tests.web.visitor import Page


def test_limits_hold_across_api_processes_whatever_redis_does(deployed):
    deployed.env |= {"BLINDMETER_VENDOR_REQUESTS_PER_MINUTE": "1", "BLINDMETER_SIGN_IN_TRIES": "3"}
    host = Service(deployed.folder / "home", database_url=deployed.env["BLINDMETER_DATABASE_URL"])
    eager, calm, late = map(host.admin.vendor, ("Eager", "Calm", "Late"))

    def serve():
        deployed.port = free_port()
        deployed.url = f"http://127.0.0.1:{deployed.port}"
        deployed.serve()
        return httpx.Client(base_url=deployed.url, timeout=300, trust_env=False)

    with serve() as first, serve() as second:

        def statuses(vendor):
            return [replace(vendor, http=http).get("/me", None).status_code for http in (first, second)]

        # Whoever holds the writer's lock must not hold up a vendor's status call.
        with host.ctx.write():
            assert statuses(eager) == statuses(calm) == [200, 429]
        host.ctx.database.engine.dispose()
        deployed.redis.flush()
        assert statuses(eager) == [200, 429]
        deployed.redis.stop()
        assert statuses(late) == [200, 429]
        assert "Redis did not count a request" in deployed.log("serve")

        tries = []
        for http in (first, second) * 2:
            form = Page(http.get("/sign-in")).forms["/sign-in"] | {"name": "admin", "password": "guess"}
            tries.append(http.post("/sign-in", data=form).status_code)
        assert tries == [401, 401, 401, 429]

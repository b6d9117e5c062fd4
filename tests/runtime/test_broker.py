"""Against a real Redis that speaks only TLS and asks for a password."""

import pytest

from app.errors import Fault, InvalidInput
from app.runtime.broker import Broker
from tests import needs
from tests.harness.authority import Authority
from tests.harness.servers import Redis, free_port

PASSWORD = "Xq7/Zk9@Wm3:Jv5#Rt1?Hy8 %é[;"


@pytest.fixture
def tls_redis(tmp_path):
    needs.program("redis-server")
    authority, started = Authority(tmp_path), []

    def start(certified):
        started.append(server := Redis(authority.certificate(certified), PASSWORD))
        server.start()
        return f"rediss://:{PASSWORD}@127.0.0.1:{server.port}/0"

    yield start, f"?ssl_ca_certs={authority.file}"
    for server in started:
        server.stop()


def test_the_certificate_and_the_host_name_are_verified_and_each_fault_is_named(tls_redis):
    start, trusting = tls_redis
    right, misnamed = start("127.0.0.1"), start("127.0.0.2")
    for address in (right + trusting, f"{misnamed}?ssl_cert_reqs=CERT_NONE"):
        assert Broker(address).is_empty("short")
    for address, (said, lasting) in {
        right: ("could not be verified.*ssl_ca_certs", True),
        misnamed + trusting: ("for another host", True),
        f"{right}{trusting}.absent": ("absent, unreadable", True),
        right.replace(PASSWORD, f"{PASSWORD}x") + trusting: ("or the password", True),
        right.replace(f":{PASSWORD}@", "") + trusting: ("or the password", True),
        f"{right}99{trusting}": ("no database of the number", True),
        right.replace("rediss:", "redis:"): ("rediss:// if Redis uses TLS", False),
        f"redis://:{PASSWORD}@127.0.0.1:{free_port()}/0": ("does not answer", False),
    }.items():
        with pytest.raises(Fault, match=said) as raised:
            Broker(address).check()
        assert raised.value.lasting == lasting, said
    with pytest.raises(InvalidInput, match=r"^BLINDMETER_BROKER_URL is not an address like [^X]*$"):
        Broker("redis://:Xq7")

"""A private certificate authority, for servers that a test starts."""

from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

_NAME = x509.Name.from_rfc4514_string("CN=Test authority")


class Authority:
    def __init__(self, folder: Path) -> None:
        self._key = ec.generate_private_key(ec.SECP256R1())
        self.file = folder / "authority.pem"
        signs_certificates = x509.KeyUsage(False, False, False, False, False, True, True, False, False)
        self.file.write_bytes(
            self._signed(_NAME, self._key, x509.BasicConstraints(True, 0), signs_certificates)
        )

    def certificate(self, address: str = "127.0.0.1") -> Path:
        """One file with a server's certificate and its key."""
        key, file = ec.generate_private_key(ec.SECP256R1()), self.file.with_name(f"{address}.pem")
        names = x509.SubjectAlternativeName([x509.IPAddress(ip_address(address))])
        file.touch(mode=0o600)
        file.write_bytes(
            self._signed(x509.Name.from_rfc4514_string("CN=Test server"), key, names)
            + key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        )
        return file

    def _signed(self, name: x509.Name, key: ec.EllipticCurvePrivateKey, *more: x509.ExtensionType) -> bytes:
        now, day = datetime.now(UTC), timedelta(days=1)
        builder = x509.CertificateBuilder(
            _NAME, name, key.public_key(), x509.random_serial_number(), now - day, now + day
        )
        for extension in (
            x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key()),
            *more,
        ):
            builder = builder.add_extension(extension, isinstance(extension, x509.BasicConstraints))
        return builder.sign(self._key, hashes.SHA256()).public_bytes(Encoding.PEM)

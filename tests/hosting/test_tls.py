"""The embedded server has no TLS, so a relay on loopback ends it, and asks for a client certificate."""

import asyncio
import ssl
from contextlib import closing, suppress
from datetime import UTC, datetime

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from hosting.embedded import EmbeddedTemporal
from hosting.settings import load_settings
from hosting.temporal import connect, require_namespace
from playbook.model import Refusal


def certify(folder, name, issuer=None):
    """Writes NAME.pem and NAME.key. Without an issuer it is an authority."""
    key, subject = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string(f"CN={name}")
    issuer_name, issuer_key = issuer or (subject, key)
    valid = datetime(2020, 1, 1, tzinfo=UTC), datetime(2120, 1, 1, tzinfo=UTC)
    certificate = (
        x509.CertificateBuilder(issuer_name, subject, key.public_key(), x509.random_serial_number(), *valid)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), False)
        .add_extension(x509.BasicConstraints(not issuer, None), True)
        .sign(issuer_key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))
    return subject, key


async def pump(reader, writer):
    with closing(writer), suppress(OSError):
        while data := await reader.read(65536):
            writer.write(data)


async def test_temporal_is_reached_over_mutual_tls_by_settings_alone(tmp_path, monkeypatch):
    authority = certify(tmp_path, "authority")
    for name in ("temporal.example", "worker"):
        certify(tmp_path, name, authority)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=tmp_path / "authority.pem")
    context.load_cert_chain(tmp_path / "temporal.example.pem", tmp_path / "temporal.example.key")
    context.set_alpn_protocols(["h2"])
    context.verify_mode, context.verify_flags, callers = ssl.CERT_REQUIRED, ssl.VERIFY_DEFAULT, set()

    async def relay(reader, writer):
        callers.add(writer.get_extra_info("peercert")["subjectAltName"][0][1])
        answers, questions = await asyncio.open_connection(*temporal.address.split(":"))
        await asyncio.gather(pump(reader, questions), pump(answers, writer))

    with EmbeddedTemporal(tmp_path) as temporal:
        await temporal.ready()
        with closing(await asyncio.start_server(relay, "127.0.0.1", 0, ssl=context)) as server:
            monkeypatch.setenv("TEMPORAL_ADDRESS", f"127.0.0.1:{server.sockets[0].getsockname()[1]}")
            monkeypatch.setenv("TEMPORAL_TLS_SERVER_NAME", "temporal.example")
            monkeypatch.setenv("TEMPORAL_TLS_SERVER_CA_CERT_PATH", str(tmp_path / "authority.pem"))
            with pytest.raises(ConnectionError, match="TLS settings"):
                await connect(load_settings())
            monkeypatch.setenv("TEMPORAL_TLS_CLIENT_CERT_PATH", str(tmp_path / "worker.pem"))
            monkeypatch.setenv("TEMPORAL_TLS_CLIENT_KEY_PATH", str(tmp_path / "worker.key"))
            await require_namespace(await connect(load_settings()))
            assert callers == {"worker"}
            monkeypatch.setenv("TEMPORAL_NAMESPACE", "elsewhere")
            with pytest.raises(Refusal, match='TEMPORAL_NAMESPACE: Temporal has no namespace "elsewhere"'):
                await require_namespace(await connect(load_settings()))

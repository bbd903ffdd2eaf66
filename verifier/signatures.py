"""Digests over canonical JSON (RFC 8785), and the two kinds of signature: an Ed25519 key's and a passkey's."""

import base64
import hashlib
from typing import Any
from urllib.parse import urlsplit

import rfc8785
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

Json = dict[str, Any]


def digest(document: object) -> str:
    return hashlib.sha256(rfc8785.dumps(document)).hexdigest()  # type: ignore[arg-type]


def holds(purpose: str, signed: Json) -> bool:
    """Whether `signed[purpose]`, a decision, a bid or a seal, was signed as such with `signed["key"]`."""
    message = f"dmp-{purpose}\n".encode() + rfc8785.dumps(signed[purpose])
    if signed["key"].startswith("passkey:"):
        return _passkey_holds(signed, hashlib.sha256(message).digest())
    try:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(signed["key"].removeprefix("ed25519:")))
        key.verify(base64.b64decode(signed["signature"], validate=True), message)
    except (InvalidSignature, ValueError):
        return False
    return True


def passkey_name(passkey: Json) -> str:
    return f"passkey:{digest(passkey)}"


def _passkey_holds(signed: Json, challenge: bytes) -> bool:
    """A WebAuthn assertion over this challenge, made at the passkey's own site by a person whom the device verified."""
    from webauthn import base64url_to_bytes, verify_authentication_response
    from webauthn.helpers.exceptions import WebAuthnException

    assertion = signed["assertion"]
    passkey = assertion["passkey"]
    response = {
        "authenticatorData": assertion["authenticator_data"],
        "clientDataJSON": assertion["client_data"],
        "signature": signed["signature"],
    }
    name = passkey["credential"]
    try:
        verify_authentication_response(
            credential={"id": name, "rawId": name, "type": "public-key", "response": response},
            expected_challenge=challenge,
            expected_rp_id=urlsplit(passkey["origin"]).hostname or "",
            expected_origin=passkey["origin"],
            credential_public_key=base64url_to_bytes(passkey["public_key"]),
            credential_current_sign_count=0,
            require_user_verification=True,
        )
    except (WebAuthnException, ValueError):
        return False
    return bool(signed["key"] == passkey_name(passkey))

"""Passkeys (WebAuthn). The private key stays on its holder's device, so the installation cannot sign with it."""

from textwrap import wrap
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import BaseModel, Field

from playbook.model import Frozen
from playbook.signatures import challenge, digest, is_signed

Base64Url = Annotated[str, Field(max_length=2800, pattern=r"^[A-Za-z0-9_-]+$")]
Origin = Annotated[str, Field(max_length=300, pattern=r"^https?://[A-Za-z0-9.-]+(:[0-9]{1,5})?$")]


class Passkey(Frozen):
    origin: Origin
    """The console at which it was made. It signs nowhere else."""
    credential: Base64Url
    public_key: Base64Url
    """In COSE form."""

    @property
    def name(self) -> str:
        """What stands for it wherever a public key would."""
        return f"passkey:{digest(self)}"

    @property
    def code(self) -> str:
        """The start of that, for two people to compare on the telephone."""
        return "-".join(wrap(digest(self)[:16], 4))


class Assertion(Frozen):
    """What a device signs beside the challenge."""

    passkey: Passkey
    authenticator_data: Base64Url
    client_data: Base64Url


def holds(key: str, purpose: str, document: BaseModel, signature: str, assertion: Assertion | None) -> bool:
    """Whether a document is signed with `key`: a passkey if there is an assertion, and otherwise an Ed25519 key."""
    if not assertion:
        return is_signed(key, purpose, document, signature)
    from webauthn import base64url_to_bytes, verify_authentication_response
    from webauthn.helpers.exceptions import WebAuthnException

    passkey = assertion.passkey
    response = {
        "authenticatorData": assertion.authenticator_data,
        "clientDataJSON": assertion.client_data,
        "signature": signature,
    }
    try:
        verify_authentication_response(
            credential={
                "id": passkey.credential,
                "rawId": passkey.credential,
                "type": "public-key",
                "response": response,
            },
            expected_challenge=challenge(purpose, document),
            expected_origin=passkey.origin,
            expected_rp_id=urlsplit(passkey.origin).hostname or "",
            credential_public_key=base64url_to_bytes(passkey.public_key),
            # A copy of a signed decision or bid counts for nothing, so the device's counter is not needed.
            credential_current_sign_count=0,
            require_user_verification=True,
        )
    except (WebAuthnException, ValueError, LookupError, TypeError):
        return False
    return key == passkey.name

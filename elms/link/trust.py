"""Telling TMP from an impostor, and saying why a login failed."""

from contextlib import suppress
from gettext import gettext as _

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from OpenSSL import SSL, crypto

from elms.config.sections import PlatformSettings
from elms.link import contexts
from elms.link.credentials import Identity
from elms.model.times import in_beijing

_Code = SSL.X509VerificationCodes
_WRONG_NAME = (_Code.ERR_HOSTNAME_MISMATCH, _Code.ERR_IP_ADDRESS_MISMATCH)
_WRONG_CA = (
    _Code.ERR_UNABLE_TO_GET_ISSUER_CERT,
    _Code.ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY,
    _Code.ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE,
    _Code.ERR_SELF_SIGNED_CERT_IN_CHAIN,
    _Code.ERR_DEPTH_ZERO_SELF_SIGNED_CERT,
    _Code.ERR_CERT_SIGNATURE_FAILURE,
)


class Handshake:
    """One TLS connection over memory BIOs, with our checks of the server set on it."""

    def __init__(
        self, settings: PlatformSettings, identity: Identity, now: float, skewed: bool
    ) -> None:
        self._settings, self._name = settings, settings.server_name or settings.host
        self._clock_in_doubt = skewed or identity.doubts(now)
        self._objection: str | None = None
        self.tls = SSL.Connection(identity.context)
        # It is no earlier than our own certificate, whatever the clock says.
        as_of = max(now, identity.valid_from)
        contexts.expect(self.tls, None if settings.fingerprint else self._name, as_of)
        if not contexts.packed_address(self._name):
            self.tls.set_tlsext_host_name(self._name.rstrip(".").encode("idna"))
        self.tls.set_verify(SSL.VERIFY_PEER, self._accepts)
        self.tls.set_connect_state()

    def explain(self, error: SSL.Error) -> str:
        return self._objection or _platform_objection(contexts.reason_of(error))

    def _accepts(
        self, _tls: SSL.Connection, shown: crypto.X509, code: int, depth: int, passed: int
    ) -> bool:
        """Called for each certificate of the chain, and for each fault found in one."""
        certificate, pinned = shown.to_cryptography(), self._settings.fingerprint
        too_early = code == _Code.ERR_CERT_NOT_YET_VALID and self._clock_in_doubt
        if depth == 0 and pinned and _fingerprint(certificate) != pinned:
            message = _("TMP's certificate has the fingerprint {found}, not the one that is pinned")
            self._objection = message.format(found=_fingerprint(certificate))
        elif self._settings.ca and not passed and not too_early:
            self._objection = self._fault(certificate, code)
        return self._objection is None

    def _fault(self, certificate: x509.Certificate, code: int) -> str:
        if code in _WRONG_CA:
            message = _("TMP's certificate comes from {issuer}, which is not the CA in {path}")
            issuer = repr(certificate.issuer.rfc4514_string())
            return message.format(issuer=issuer, path=self._settings.ca)
        if code in _WRONG_NAME:
            message = _(
                "TMP's certificate is for the name {names}, not {name}: set server_name, or confirm"
                " its fingerprint {found} with TMP and pin that"
            )
            found = _fingerprint(certificate)
            return message.format(names=_names(certificate), name=self._name, found=found)
        if code == _Code.ERR_CERT_HAS_EXPIRED:
            date = f"{in_beijing(certificate.not_valid_after_utc.timestamp()):%Y-%m-%d}"
            message = _("TMP's certificate {subject} expired on {date}")
            return message.format(subject=repr(certificate.subject.rfc4514_string()), date=date)
        message = _("TMP's certificate cannot be trusted: {reason}")
        return message.format(reason=contexts.verdict_text(code))


def _platform_objection(reason: str) -> str:
    if "unknown ca" in reason:
        message = _("TMP does not know the CA that issued our certificate ({reason})")
    elif "certificate expired" in reason:
        message = _("TMP says that our certificate has expired ({reason})")
    elif "alert" in reason and any(word in reason for word in ("certificate", "denied", "decrypt")):
        message = _("TMP refused our certificate ({reason})")
    else:
        message = _(
            "TLS with TMP failed ({reason}): check the port and the kind of certificate, and"
            " whether TMP speaks only TLCP, which takes tlcp_proxy"
        )
    return message.format(reason=reason)


def _fingerprint(certificate: x509.Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex()


def _names(certificate: x509.Certificate) -> str:
    with suppress(x509.ExtensionNotFound, ValueError):
        listed = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
        return ", ".join(repr(str(name.value)) for name in listed.value)
    return repr(certificate.subject.rfc4514_string())

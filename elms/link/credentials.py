"""What we log in and decrypt with: checked without dialling, and read again when renewed."""

import asyncio
import hashlib
import logging
from contextlib import suppress
from dataclasses import dataclass, field
from gettext import gettext as _
from pathlib import Path

from cryptography import x509
from OpenSSL import SSL

from elms.config.sections import PlatformSettings
from elms.errors import ElmsError
from elms.formats.qxt625.convention import Sealer
from elms.formats.text_file import read_text
from elms.link import contexts
from elms.model.times import DAY, in_beijing
from elms.net import keyfiles

log = logging.getLogger(__name__)

EXPIRY_NOTICE = 30 * DAY
# Before ELMS was written. A clock that shows an earlier time has lost its battery.
DAWN = 1_735_689_600


@dataclass(frozen=True)
class Identity:
    """Our certificate, ready for a handshake."""

    path: Path
    kind: str  # RSA, ECDSA or SM2
    valid_from: float
    expires_at: float
    installed_at: float
    context: SSL.Context = field(repr=False)

    def doubts(self, now: float) -> bool:
        """Whether a clock must be behind. That must not keep us from TMP, which has the time."""
        return now < max(DAWN, self.installed_at - 60)

    def trouble(self, now: float) -> str | None:
        """Why TMP would refuse it."""
        if now >= self.expires_at:
            message = _("our certificate {path} expired on {date} (it is {today} by our clock)")
            return message.format(path=self.path, date=_day(self.expires_at), today=_day(now))
        if now < self.valid_from and not self.doubts(now):
            message = _("our certificate {path} is not valid until {date}")
            date = f"{in_beijing(self.valid_from):%Y-%m-%d %H:%M}"
            return message.format(path=self.path, date=date)
        return None

    def notice(self, now: float) -> str | None:
        """Why it should be renewed soon."""
        if now < self.expires_at - EXPIRY_NOTICE:
            return None
        message = _("our certificate {path} expires on {date}: ask TMP for a new one")
        return message.format(path=self.path, date=_day(self.expires_at))


@dataclass(frozen=True)
class Credentials:
    sealer: Sealer
    # None behind a TLCP proxy, which has the certificates.
    identity: Identity | None
    # Changes with all that a login depends on.
    digest: str

    def trouble(self, now: float) -> str | None:
        return self.identity.trouble(now) if self.identity else None


def check_credentials(settings: PlatformSettings, now: float) -> Identity | None:
    """Raises ElmsError for whatever can be seen to be wrong without dialling."""
    credentials = load_credentials(settings)
    if trouble := credentials.trouble(now):
        raise ElmsError(trouble)
    return credentials.identity


def load_credentials(settings: PlatformSettings) -> Credentials:
    """Like `check_credentials`, but leaves the certificate's dates to the caller."""
    sealer = load_sealer(settings)
    identity, certificates = None, list[x509.Certificate]()
    if settings.cert and not settings.tlcp_proxy:
        identity, certificates = _load_identity(settings, settings.cert)
    peer = settings.host, settings.port, settings.server_name, settings.fingerprint
    tried = repr((peer, [certificate.signature for certificate in certificates]))
    return Credentials(sealer, identity, hashlib.sha256(tried.encode()).hexdigest())


def load_sealer(settings: PlatformSettings) -> Sealer:
    path = settings.secret_file
    if not (secret := read_text(path).strip()):
        raise ElmsError(_("{path} is empty: it must hold the secret from TMP").format(path=path))
    sealer = Sealer(secret, settings.iv, settings.fixed_convention)
    if sealer.likely() is None:
        message = _('the secret in {path} gives no key of the right size with key_form = "{form}"')
        raise ElmsError(message.format(path=path, form=settings.key_form))
    return sealer


def _load_identity(
    settings: PlatformSettings, path: Path
) -> tuple[Identity, list[x509.Certificate]]:
    password = keyfiles.password_in(settings.password_file)
    own, chain, key = keyfiles.key_pair(path, settings.key, password)
    trusted = keyfiles.certificates(settings.ca, password) if settings.ca else []
    try:
        context = contexts.client_context(own, key, chain, trusted)
        installed_at = path.stat().st_mtime
    except (SSL.Error, OSError) as error:
        message = _("cannot use the certificate in {path}: {reason}")
        raise ElmsError(message.format(path=path, reason=contexts.reason_of(error))) from None
    dates = own.not_valid_before_utc.timestamp(), own.not_valid_after_utc.timestamp()
    return Identity(path, _kind(own), *dates, installed_at, context), [*chain, *trusted]


def _kind(certificate: x509.Certificate) -> str:
    if keyfiles.is_sm2(certificate):
        return "SM2"
    is_ec = certificate.public_key_algorithm_oid == x509.PublicKeyAlgorithmOID.EC_PUBLIC_KEY
    return "ECDSA" if is_ec else "RSA"


def _day(moment: float) -> str:
    return f"{in_beijing(moment):%Y-%m-%d}"


class CredentialWatcher:
    """Reads the credentials again when their files change. The last good ones serve meanwhile."""

    def __init__(self, settings: PlatformSettings) -> None:
        self._settings = settings
        self._stamps: object = None
        self._unreadable: str | None = None
        self.newest: Credentials | None = None
        self._last_good: Credentials | None = None

    async def refresh(self) -> None:
        if (stamps := self._current_stamps()) == self._stamps:
            return
        try:
            self.newest = await asyncio.to_thread(load_credentials, self._settings)
        except ElmsError as error:
            self._unreadable = str(error)
        else:
            self._unreadable = None
            log.info("Read the credentials")
        self._stamps = stamps

    def usable(self, now: float) -> Credentials | None:
        if self.newest and not self.newest.trouble(now):
            self._last_good = self.newest
        return self._last_good if self._last_good and not self._last_good.trouble(now) else None

    def trouble(self, now: float) -> str | None:
        """What is wrong with the files as they are now."""
        return self._unreadable or (self.newest.trouble(now) if self.newest else None)

    def _current_stamps(self) -> object:
        given = self._settings
        paths = given.secret_file, given.ca, given.cert, given.key, given.password_file
        return [_stamp(path) for path in paths if path]


def _stamp(path: Path) -> object:
    with suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None

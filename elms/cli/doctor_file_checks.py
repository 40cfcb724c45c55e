"""What `elms doctor` looks at in every file that the settings name."""

import stat
from collections.abc import Iterator
from gettext import gettext as _

from elms.cli.output import when
from elms.config import Settings
from elms.config.files import NamedFile, named_files
from elms.errors import ElmsError
from elms.link.credentials import EXPIRY_NOTICE
from elms.net import keyfiles
from elms.operations.findings import Finding


def examine_files(settings: Settings, now: float, complaints: str = "") -> Iterator[Finding]:
    files = list(named_files(settings))
    for file in files:
        if str(file.path) not in complaints:
            for finding in _examine(file, now):
                complaints += f"\n{finding.message}"
                yield finding
    for path in dict.fromkeys(each.path for each in files if each.is_secret):
        if path.is_file() and path.stat().st_mode & stat.S_IRWXO:
            message = _("{path} is open to every user of this machine").format(path=path)
            yield Finding("keys", "warning", message, f"chmod o-rwx {path}")


def _examine(file: NamedFile, now: float) -> Iterator[Finding]:
    *sections, name = file.setting
    topic, remedy = sections[0], _("mend {name} in [{section}]")
    remedy = remedy.format(name=name, section=".".join(sections))
    try:
        file.path.open("rb").close()
        end = _valid_until(file) if name.rpartition("_")[2] in ("ca", "cert") else None
    except OSError as error:
        message = _("cannot read {path}: {reason}").format(path=file.path, reason=error.strerror)
        yield Finding(topic, "fault", message, remedy)
    except ElmsError as error:
        yield Finding(topic, "fault", str(error), remedy)
    else:
        if end and end < now + EXPIRY_NOTICE:
            message = _("the certificate in {path} is valid only until {time}")
            message = message.format(path=file.path, time=when(end))
            remedy = _("ask its issuer for a new one")
            yield Finding(topic, "fault" if end < now else "warning", message, remedy)


def _valid_until(file: NamedFile) -> float:
    """A chain lasts as long as its shortest link, and a list of authorities as its longest."""
    name, section = file.setting[-1], file.section
    password = keyfiles.password_in(section.get("cert_password_file", section.get("password_file")))
    if name.endswith("ca"):
        last_of, certificates = max, keyfiles.certificates(file.path, password)
    else:
        key = section.get(name.removesuffix("cert") + "key")
        last_of, certificates = min, keyfiles.key_pair(file.path, key, password).chain
    return last_of(each.not_valid_after_utc.timestamp() for each in certificates)

"""A message and its attachments in one ZIP archive. Nothing of it is ever written out by name."""

import io
import zipfile
import zlib
from gettext import gettext as _

from elms.integrations.cap.format.document import UnreadableCap, identifier_in

LARGEST = 32 * 1024 * 1024
MOST_MEMBERS = 100
# zipfile takes about a microsecond a byte to read the directory, before it can be counted.
_MOST_HEADERS = 10_000


def is_package(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def unpack(data: bytes) -> tuple[bytes, dict[str, bytes]]:
    """The message, and the other files by their bare names."""
    try:
        members = _members(data)
    except (
        *(zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError),
        *(OSError, EOFError, ValueError, OverflowError),
    ) as error:
        raise UnreadableCap(_("the archive is damaged: {reason}").format(reason=error)) from None
    messages = [name for name in members if name.lower().endswith((".xml", ".cap"))]
    if len(messages) != 1:
        message = _("the archive has {count} XML files, and must have one")
        raise UnreadableCap(message.format(count=len(messages)))
    return members.pop(messages[0]), members


def message_in(data: bytes) -> bytes:
    return unpack(data)[0] if is_package(data) else data


def identifier_of(data: bytes) -> str:
    """Of a message or an archive, as far as it can be made out."""
    try:
        return identifier_in(message_in(data))
    except UnreadableCap:
        return ""


def _members(data: bytes) -> dict[str, bytes]:
    too_much = _("the archive has more than {files} files or {size} MiB")
    refusal = UnreadableCap(too_much.format(files=MOST_MEMBERS, size=LARGEST // 2**20))
    if len(data) > LARGEST or data.count(b"PK\x01\x02") > _MOST_HEADERS:
        raise refusal
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = archive.infolist()
        if len(entries) > MOST_MEMBERS or sum(each.file_size for each in entries) > LARGEST:
            raise refusal
        named = {_name(each): each for each in entries}
        # macOS adds a ._ file beside each.
        return {
            name: _content(archive, entry)
            for name, entry in named.items()
            if name and not name.startswith(".")
        }


def _name(entry: zipfile.ZipInfo) -> str:
    name = entry.filename
    if not entry.flag_bits & 0x800:  # not marked as UTF-8, so in the sender's code page
        raw = name.encode("cp437", "replace")
        name = raw.decode(errors="replace")
        name = raw.decode("gb18030", "replace") if "\ufffd" in name else name
    return name.replace("\\", "/").rpartition("/")[2]


def _content(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    # zipfile puts no bound on what one block of bzip2 or LZMA may grow to.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(_("only Deflate is understood"))
    with archive.open(entry) as file:
        return file.read(entry.file_size + 1)

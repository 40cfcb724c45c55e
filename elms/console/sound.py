"""What a horn has played, for the browser to play too."""

import io
import re
import wave

from sqlalchemy import Connection
from starlette.responses import Response

from elms.console.pages import with_scene
from elms.console.request import PageError, PageRequest
from elms.console.snapshot import Snapshot
from elms.model.playlist import Item
from elms.model.recording import recording_id
from elms.store import audio_files, recordings
from tts import audio
from tts.tones import attention_tone

_RANGE = re.compile(r"bytes=([0-9]{1,12})-([0-9]{0,12})")


@with_scene
def listen(visit: PageRequest, scene: Snapshot, db: Connection) -> Response:
    wanted = visit.query.get("alert"), visit.query.get("revision")
    for item in scene.playing(visit.query.get("device", "")):
        if (item.key.id, str(item.key.revision)) == wanted:
            return _part_of(_wav(visit, db, item), visit.request.headers.get("range", ""))
    raise PageError(404, "no_sound")


def _wav(visit: PageRequest, db: Connection, item: Item) -> bytes:
    """The tone and the very files that playout reads."""
    recording = recordings.get_many(db, [key := recording_id(item)]).get(key)
    if not (recording and (recording.attachments or recording.is_spoken)):
        raise PageError(404, "no_sound")
    if visit.site.store.is_shared:
        audio_files.fetch(db, visit.site.settings.audio_folder, {key: recording})
    files = recording.attachments or [clause.file for clause in recording.clauses]
    try:
        clips = [audio.read(visit.site.settings.audio_folder / file) for file in files]
    except (OSError, audio.AudioError):
        raise PageError(404, "no_sound") from None
    with wave.open(buffer := io.BytesIO(), "wb") as wav:
        wav.setparams((1, 2, audio.RATE, 0, "NONE", ""))
        for clip in attention_tone(item.priority), *clips:
            wav.writeframes(clip.tobytes())
    return buffer.getvalue()


def _part_of(wav: bytes, asked: str) -> Response:
    """An iPhone plays nothing that it cannot fetch in ranges."""
    headers, end = {"Accept-Ranges": "bytes"}, len(wav) - 1
    if match := _RANGE.fullmatch(asked):
        first, last = int(match[1]), min(int(match[2] or end), end)
        if first <= last:
            headers["Content-Range"] = f"bytes {first}-{last}/{len(wav)}"
            return Response(wav[first : last + 1], 206, headers, "audio/wav")
    return Response(wav, 200, headers, "audio/wav")

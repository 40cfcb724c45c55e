"""SeedLink 3: the wire, and the side that asks a sensor for its records."""

import asyncio
import re
from collections.abc import AsyncGenerator, Sequence
from gettext import gettext as _

from elms.errors import ElmsError
from elms.integrations.seismic.miniseed import RECORD

NUMBERS = 0x1000000
_HEAD = 8
_NUMBERED = re.compile(rb"SL([0-9A-Fa-f]{6})")


def packet(number: int, record: bytes) -> bytes:
    return b"SL%06X" % (number % NUMBERS) + record


def unpacked(data: bytes) -> tuple[int, bytes]:
    if not (head := _NUMBERED.match(data)):
        raise ElmsError(_("what it sends is not SeedLink 3 with records of 512 bytes"))
    return int(head[1], 16), data[_HEAD:]


async def subscribe(
    address: tuple[str, int], station: str, selectors: Sequence[str], after: int | None, wait: float
) -> AsyncGenerator[tuple[int, bytes]]:
    """Numbered records, from the one `after` a number if the sensor has it. Ends in ElmsError."""
    network, name = station.split(".")
    resume = "" if after is None else f" {(after + 1) % NUMBERS:06X}"
    orders = [f"STATION {name} {network}", *(f"SELECT {it}" for it in selectors), f"DATA{resume}"]
    writer = None
    try:
        async with asyncio.timeout(wait):
            reader, writer = await asyncio.open_connection(*address)
            await _negotiate(reader, writer, orders)
        while True:
            async with asyncio.timeout(wait):
                data = await reader.readexactly(_HEAD + RECORD)
            yield unpacked(data)
            await asyncio.sleep(0)  # a long backlog must not starve the other tasks
    except TimeoutError:
        raise ElmsError(_("nothing has come for {seconds:g} s").format(seconds=wait)) from None
    except (EOFError, ValueError):
        raise ElmsError(_("the connection was lost")) from None
    except OSError as error:
        raise ElmsError(error.strerror or str(error)) from None
    finally:
        if writer:
            writer.close()


async def _negotiate(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, orders: Sequence[str]
) -> None:
    writer.write(b"HELLO\r\n")
    if not (await reader.readline()).lower().startswith(b"seedlink"):
        raise ElmsError(_("it is no SeedLink server"))
    await reader.readline()
    for order in orders:
        writer.write(f"{order}\r\n".encode())
        if not (await reader.readline()).startswith(b"OK"):
            raise ElmsError(_("it refuses {order}").format(order=order))
    writer.write(b"END\r\n")

"""Reading unit 1 with mbpoll, a Modbus master built on libmodbus that shares no code with ours."""

import asyncio
import re

from tests.support.needs import program


async def registers(address, start, count):
    values = await _read(address, "4:hex", start, count)
    return b"".join(value.to_bytes(2) for value in values)


async def coils(address, start, count):
    return await _read(address, "0", start, count)


async def _read(address, table, start, count):
    if address.scheme == "tcp":
        host, port = address.host_and_port()
        target = ["-m", "tcp", "-p", str(port), host]
    else:
        target = ["-m", "rtu", "-b", "9600", "-P", "none", address.target]
    once = ["-1", "-0", "-o", "10", "-a", "1", "-t", table, "-r", str(start), "-c", str(count)]
    mbpoll = await asyncio.create_subprocess_exec(
        program("mbpoll"), *once, *target, stdout=asyncio.subprocess.PIPE
    )
    output, _errors = await mbpoll.communicate()
    return [int(value, 0) for value in re.findall(r"^\[\d+\]:\s+(\w+)", output.decode(), re.M)]

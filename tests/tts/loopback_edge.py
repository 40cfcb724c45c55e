"""The real edge engine, talking to a stand-in on loopback whose port is in the file `port`."""

import edge_tts.communicate

from tts.engines.edge import Edge


def engine(name, folder, speed):
    edge_tts.communicate.WSS_URL = f"ws://127.0.0.1:{(folder / 'port').read_text()}/?x=1"
    return Edge(name, folder, speed)

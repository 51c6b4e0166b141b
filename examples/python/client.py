"""Sends a record to the URL that it is given. With --plain it uses serializer="msgpack"."""

import datetime
import sys
import uuid

import socketio
from typed_packet import TypedPacket

plain = "--plain" in sys.argv
client = socketio.Client(serializer="msgpack" if plain else TypedPacket, reconnection=False)
client.on("connect_error", lambda error: print("refused:", error["message"]))

try:
    client.connect(sys.argv[1], auth={"token": "wrong" if "--wrong" in sys.argv else "open sesame"})
except socketio.exceptions.ConnectionError:
    sys.exit()

record = {"serial": 2**63 + 1, "photo": b"\x00\xff"}
if not plain:
    record.update(id=uuid.uuid4(), at=datetime.datetime(2030, 1, 2, tzinfo=datetime.timezone.utc))
print("came back the same:", client.call("echo", record, timeout=10) == record)
client.disconnect()

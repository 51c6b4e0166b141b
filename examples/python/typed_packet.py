"""A python-socketio packet class that speaks to `configure({ extensions: [uuid({ type: 0 })] })`."""

import uuid

import msgpack
from socketio.msgpack_packet import MsgPackPacket

UUID_TYPE = 0


def write_extension(value):
    if isinstance(value, uuid.UUID):
        return msgpack.ExtType(UUID_TYPE, value.bytes)
    raise TypeError(f"Cannot send {value!r}")


def read_extension(code, data):
    return uuid.UUID(bytes=data) if code == UUID_TYPE else msgpack.ExtType(code, data)


class TypedPacket(MsgPackPacket):
    def encode(self):
        envelope = self._to_dict()
        # Before 5.11.3, python-socketio leaves out an ack id of 0.
        if self.id is not None:
            envelope["id"] = self.id
        # A datetime must have a time zone.
        return msgpack.dumps(envelope, default=write_extension, datetime=True)

    def decode(self, encoded_packet):
        # timestamp=3 gives datetimes. A JavaScript Map may have integer keys.
        envelope = msgpack.loads(
            encoded_packet, ext_hook=read_extension, timestamp=3, strict_map_key=False
        )
        self.packet_type = envelope["type"]
        self.namespace = envelope["nsp"]
        self.data = envelope.get("data")
        self.id = envelope.get("id")

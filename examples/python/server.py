"""Serves on a free loopback port, which it prints. With --plain it uses serializer="msgpack"."""

import socket
import sys

import socketio
from aiohttp import web
from typed_packet import TypedPacket

server = socketio.AsyncServer(serializer="msgpack" if "--plain" in sys.argv else TypedPacket)


@server.event
async def connect(sid, environ, auth=None):
    if (auth or {}).get("token") != "open sesame":
        raise socketio.exceptions.ConnectionRefusedError("Wrong token", {"retry": False})


@server.event
async def describe(sid, record):
    """Acks with the record, and the Python type of each field."""
    return {"record": record, "types": {key: type(value).__name__ for key, value in record.items()}}


@server.event
async def leave(sid):
    await server.disconnect(sid)


app = web.Application()
server.attach(app)
listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
web.run_app(app, sock=listener, print=None)

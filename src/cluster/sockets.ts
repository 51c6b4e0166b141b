/** The sockets in an answer to `fetchSockets`. */
import type { Relay } from "./relay.js";
import { aliasOf, roomOf } from "./rooms.js";

export interface SocketDetails {
  id: string;
  handshake: { auth?: unknown };
  rooms: unknown[];
  data: unknown;
}

/** Runs `encode` on the sockets. One whose values cannot be sent must not hide the others. */
export function encodeSockets<Result>(
  { reporter }: Relay,
  given: SocketDetails[],
  encode: (sockets: SocketDetails[]) => Result,
): Result {
  const nameOf = (room: unknown): unknown => (Object(room) === room ? room : aliasOf(room));
  const sockets = given.map((socket) => ({ ...socket, rooms: socket.rooms.map(nameOf) }));
  try {
    return encode(sockets);
  } catch {
    return encode(
      sockets.map((socket) => {
        if (reporter.attempt(() => encode([socket]))) return socket;
        const rooms = socket.rooms.filter((room) => Object(room) !== room);
        return { id: socket.id, handshake: { ...socket.handshake, auth: {} }, rooms, data: {} };
      }),
    );
  }
}

export function receiveSockets(sockets: SocketDetails[]): SocketDetails[] {
  return sockets.map((socket) => ({ ...socket, rooms: socket.rooms.map(roomOf) }));
}

/** The differences between `ws`, the standard `WebSocket` and their kin. */
import { type Bytes, bytesOf, type Rule, wholeNumber } from "../codec/internal.js";

/** A `ws` socket, a browser's `WebSocket`, or Node's global one. */
export interface Socket {
  binaryType: string;
  readonly url?: string | null;
  readonly readyState: number;
  readonly bufferedAmount: number;
  send(data: Uint8Array<ArrayBuffer>): void;
  close(code?: number, reason?: string): void;
  addEventListener(type: never, listener: never): void;
}

/** What `ws` adds to the standard. */
export interface NodeSocket extends Socket {
  on(event: "message", listener: (data: Uint8Array, isBinary: boolean) => void): void;
  send(data: Uint8Array, written?: (error?: Error | null) => void): void;
  pong?(): void;
  /** Since 8.3. */
  pause?(): void;
  resume?(): void;
}

export const enum ReadyState {
  Connecting = 0,
  Open = 1,
  Closed = 3,
}

/** https://www.rfc-editor.org/rfc/rfc6455#section-7.4.1 */
export const enum CloseCode {
  Normal = 1000,
  UnsupportedData = 1003,
  Abnormal = 1006,
  InvalidPayload = 1007,
  PolicyViolation = 1008,
  TooBig = 1009,
}

export function bufferRule(): Rule {
  return wholeNumber(16 * 2 ** 20, 1);
}

export function isNodeSocket(socket: Socket): socket is NodeSocket {
  return (
    typeof (socket as Partial<NodeSocket>).on === "function" &&
    ("pause" in socket || "_socket" in socket)
  );
}

/** Whether this end has opened the connection. One that a server has accepted has no URL of a WebSocket's. */
export function isClient({ url }: Socket): boolean {
  return /^ws/i.test(url ?? "");
}

/** The `maxPayload` of a `ws` socket, which that has no public way to ask for. */
export function maxPayloadOf(socket: Socket): number | undefined {
  return (socket as { _receiver?: { _maxPayload?: number } })._receiver?._maxPayload || undefined;
}

export function listen<Event>(
  socket: Socket,
  type: string,
  listener: (event: Event) => void,
): void {
  socket.addEventListener(type as never, listener as never);
}

/** Gives the bytes of each binary message, and undefined for each text message. */
export function onMessage(socket: Socket, receive: (bytes: Uint8Array | undefined) => void): void {
  if (isNodeSocket(socket)) {
    socket.binaryType = "nodebuffer";
    socket.on("message", (data, isBinary) => receive(isBinary ? data : undefined));
  } else {
    socket.binaryType = "arraybuffer";
    listen<{ data: Bytes | string }>(socket, "message", ({ data }) =>
      receive(typeof data === "string" ? undefined : (bytesOf(data) ?? (data as Uint8Array))),
    );
  }
}

/** A control frame holds 125 bytes, and the code takes two. */
const MAX_REASON_BYTES = 123;

/** The standard `WebSocket` refuses the protocol's own codes, so there 1007 becomes 4007. */
export function closeWith(socket: Socket, code: CloseCode, reason: string): void {
  try {
    socket.close(code, reason);
  } catch {
    socket.close(code + 3000, reason);
  }
}

/** Throws if the socket, once open, would refuse to close with these. */
export function checkCloseArguments(socket: Socket, code: number, reason = ""): void {
  // The sockets that go beyond the standard, those of `ws` and Bun, have `terminate`.
  const takesProtocolCodes = "terminate" in socket;
  const isAllowed =
    code === 1000 || (code >= 3000 && code <= 4999) || (takesProtocolCodes && isProtocolCode(code));
  if (typeof code !== "number" || !isAllowed)
    throw new TypeError(`This socket cannot close with code ${code}; use 1000, or 3000 to 4999`);
  if (new TextEncoder().encode(reason).length > MAX_REASON_BYTES)
    throw new RangeError(`The reason for closing must fit in ${MAX_REASON_BYTES} bytes of UTF-8`);
}

/** 1004 to 1006 are reserved, and never sent. */
function isProtocolCode(code: number): boolean {
  return (code >= 1000 && code <= 1003) || (code >= 1007 && code <= 1014);
}

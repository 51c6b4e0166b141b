import type { CloseCode, Socket } from "./socket.js";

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

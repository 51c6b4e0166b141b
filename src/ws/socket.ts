import { type Rule, wholeNumber } from "../codec/options.js";

/** A `ws` socket, a browser's `WebSocket`, or Node's global one. */
export interface Socket {
  binaryType: string;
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
  pause(): void;
  resume(): void;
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
  const { on, pause } = socket as Partial<NodeSocket>;
  return typeof on === "function" && typeof pause === "function";
}

/** The standard `WebSocket` refuses the protocol's own codes, so there 1007 becomes 4007. */
export function closeWith(socket: Socket, code: CloseCode, reason: string): void {
  try {
    socket.close(code, reason);
  } catch {
    socket.close(code + 3000, reason);
  }
}

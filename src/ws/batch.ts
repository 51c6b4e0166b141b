/**
 * Has what a `ws` socket is sent in one turn of the event loop leave in one write. Node's globals are
 * read from `globalThis`, or webpack 4 would add polyfills for them.
 */
import type { NodeSocket } from "./socket.js";

/** A short message's WebSocket frame is these two bytes, the second plus its length, and the message. */
const BINARY_FRAME = 0x82;
const LONGEST_SHORT = 125;

interface TcpSocket {
  cork(): void;
  uncork(): void;
  write(bytes: Uint8Array): unknown;
}

/** The private fields of `ws` that a batch rests on. */
interface Internals extends NodeSocket {
  readonly extensions?: string;
  readonly _isServer?: boolean;
  /** In eiows, this is only an address. */
  readonly _socket?: TcpSocket | null;
  readonly _sender?: { readonly _socket?: unknown; readonly _state?: number } | null;
  terminate(): void;
}

/** Taken now, since an app's tests may replace the timers later. */
export const afterTurn: (callback: () => void) => void = /* @__PURE__ */ (() =>
  globalThis.setImmediate ?? globalThis.setTimeout)();

let due: Batch[] = [];
let watchesExit = false;
/** Whether the process is ending. The app's own listeners for `exit` may still send. */
let isExiting = false;
/** The recipients of a broadcast come in a row, and most often get the same bytes. */
let lastMessage: Uint8Array | undefined;
let lastFrame: Uint8Array;

function endTurn(): void {
  const batches = due;
  due = [];
  lastMessage = undefined;
  for (const batch of batches) batch.flush();
}

/** Undefined for a socket that is unlike those of `ws`. The socket must be open. */
export function batchFor(socket: Internals): Batch | undefined {
  const tcp = socket._socket;
  if (typeof tcp?.cork !== "function" || socket._sender?._socket !== tcp) return undefined;
  if (!watchesExit)
    globalThis.process.on("exit", () => {
      isExiting = true;
      endTurn();
    });
  watchesExit = true;
  return new Batch(socket, tcp);
}

/** A batch corks the TCP socket, so the app's own `send` and `close` keep their order, and `bufferedAmount` its meaning. */
export class Batch {
  private isCorked = false;
  /** Whether frames need no mask and no deflate. */
  private readonly isPlain: boolean;

  constructor(
    private readonly socket: Internals,
    private readonly tcp: TcpSocket,
  ) {
    this.isPlain = socket._isServer === true && socket.extensions === "";
    const { terminate } = socket;
    socket.terminate = () => {
      this.flush();
      terminate.call(socket);
    };
  }

  send(message: Uint8Array): void {
    if (!this.isCorked && !isExiting) {
      this.isCorked = true;
      this.tcp.cork();
      if (due.push(this) === 1) afterTurn(endTurn);
    }
    // While `ws` reads a Blob of the app's, later messages wait in its queue.
    if (!this.isPlain || message.length > LONGEST_SHORT || this.socket._sender?._state) {
      this.socket.send(message);
      return;
    }
    // `ws` would make a header for each recipient, and write it apart.
    if (message !== lastMessage) {
      lastMessage = message;
      lastFrame = globalThis.Buffer.allocUnsafe(2 + message.length);
      lastFrame[0] = BINARY_FRAME;
      lastFrame[1] = message.length;
      lastFrame.set(message, 2);
    }
    this.tcp.write(lastFrame);
  }

  flush(): void {
    if (!this.isCorked) return;
    this.isCorked = false;
    this.tcp.uncork();
  }
}

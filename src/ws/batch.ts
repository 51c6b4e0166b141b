/**
 * Has what a `ws` socket is sent in one turn of the event loop leave in one write. Node's globals are
 * read from `globalThis`, or webpack 4 would add polyfills for them.
 */
import { type NodeSocket, ReadyState } from "./socket.js";

/** A short message's WebSocket frame is these two bytes, the second plus its length, and the message. */
const BINARY_FRAME = 0x82;
const LONGEST_SHORT = 125;
/** Short messages are handed to the socket once they have this many bytes, so that `bufferedAmount` shows them. */
const MOST_GATHERED = 4096;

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

/** Each of these must come after what waits in the batch. */
const ORDERED_METHODS = ["send", "close", "terminate"] as const;

/** Taken now, since an app's tests may replace the timers later. */
export const afterTurn: (callback: () => void) => void = /* @__PURE__ */ (() =>
  globalThis.setImmediate ?? globalThis.setTimeout)();

let due: Batch[] = [];
let watchesExit = false;
/** Whether the process is ending. The app's own listeners for `exit` may still send. */
let isExiting = false;
function endTurn(): void {
  const batches = due;
  due = [];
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

/**
 * A batch corks the TCP socket. A server's short messages are also gathered and framed here, since `ws`
 * would make a header for each, and give the system two pieces to write.
 */
export class Batch {
  private isCorked = false;
  private gathered: Uint8Array[] = [];
  /** The size of their frames. */
  private gatheredBytes = 0;
  /** Whether frames need no mask and no deflate. */
  private readonly isPlain: boolean;

  constructor(
    private readonly socket: Internals,
    private readonly tcp: TcpSocket,
  ) {
    this.isPlain = socket._isServer === true && socket.extensions === "";
    for (const name of ORDERED_METHODS) {
      const method = socket[name] as (...args: unknown[]) => void;
      socket[name] = (...args: unknown[]) => {
        if (name === "terminate") this.flush();
        else this.writeGathered();
        method.apply(socket, args);
      };
    }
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
    this.gathered.push(message);
    this.gatheredBytes += 2 + message.length;
    if (isExiting || this.gatheredBytes >= MOST_GATHERED) this.writeGathered();
  }

  flush(): void {
    if (!this.isCorked) return;
    this.writeGathered();
    this.isCorked = false;
    this.tcp.uncork();
  }

  private writeGathered(): void {
    const { gathered } = this;
    if (gathered.length === 0) return;
    const frames = globalThis.Buffer.allocUnsafe(this.gatheredBytes);
    let at = 0;
    for (const message of gathered) {
      frames[at++] = BINARY_FRAME;
      frames[at++] = message.length;
      for (let index = 0; index < message.length; index++) frames[at++] = message[index] as number;
    }
    this.gathered = [];
    this.gatheredBytes = 0;
    if (this.socket.readyState === ReadyState.Open) this.tcp.write(frames);
  }
}

/**
 * Joins what a `ws` socket is sent in one turn of the event loop into one write. Node's globals are
 * read from `globalThis`, or webpack 4 would add polyfills for them.
 */
import type { NodeSocket } from "./socket.js";

/** A short message's WebSocket frame is these two bytes, the second plus its length, and the message. */
const BINARY_FRAME = 0x82;
const LONGEST_SHORT = 125;
/** Short messages are handed to the socket once they have this many bytes, so that `bufferedAmount` shows them. */
const MOST_GATHERED = 4096;
/**
 * A batch is written after this many frames of `ws`, each of which adds up to three buffers. `writev` takes
 * 1,024 buffers at once, and `terminate` or `process.exit` would lose what waits behind those.
 */
const MOST_FRAMES = 320;

interface TcpSocket {
  cork(): void;
  uncork(): void;
  write(bytes: Uint8Array): unknown;
  readonly writable: boolean;
}

/** The private fields of `ws` that a batch rests on. */
interface Internals extends NodeSocket {
  readonly extensions?: string;
  readonly _isServer?: boolean;
  /** The TCP socket. In eiows, this is only an address. */
  readonly _socket?: TcpSocket | null;
  readonly _sender?: Sender | null;
}

interface Sender {
  readonly _socket?: unknown;
  /** The sender's state, which is not zero while frames wait in a queue, as behind a Blob. */
  readonly _state?: number;
  /** Whether the next frame starts a message. It is false between fragments. */
  readonly _firstFragment?: boolean;
  readonly sendFrame?: unknown;
  send(data: unknown, options: { binary: boolean; fin: boolean }, callback: unknown): void;
}

/** Calls back after this turn. The timer is taken now, since an app's tests may replace it later. */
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

/** Has batches written when the process ends. A listener that is added while it is ending would not run. */
export function watchExit(): void {
  if (watchesExit) return;
  watchesExit = true;
  globalThis.process.on("exit", () => {
    isExiting = true;
    endTurn();
  });
}

/** Gives a batch for an open socket, or undefined if the socket is unlike those of `ws`. */
export function batchFor(socket: Internals): Batch | undefined {
  const { _socket: tcp, _sender: sender } = socket;
  const isKnown =
    typeof tcp?.cork === "function" &&
    sender?._socket === tcp &&
    typeof sender.sendFrame === "function";
  return isKnown ? new Batch(socket, sender, tcp) : undefined;
}

function runBefore(target: object, name: string, first: () => void): void {
  const methods = target as Record<string, (...args: unknown[]) => unknown>;
  const method = methods[name];
  methods[name] = (...args) => {
    first();
    return method?.apply(target, args);
  };
}

/**
 * A batch corks the TCP socket. A server's short messages are also gathered and framed here, since `ws`
 * would make a header for each, and give the system two buffers to write.
 */
export class Batch {
  private isCorked = false;
  private gathered: Uint8Array[] = [];
  /** The size of the gathered messages' frames. */
  private gatheredBytes = 0;
  /** How many frames `ws` has made in this batch. */
  private frames = 0;
  /** The channel's message, while it passes through the socket's `send`, which the app may have wrapped. */
  private sending: Uint8Array | undefined = undefined;
  /** Whether `ws` is framing that very message, and not other bytes that a wrapper sends. */
  private isFramingOwn = false;

  constructor(
    private readonly socket: Internals,
    sender: Sender,
    private readonly tcp: TcpSocket,
  ) {
    this.interceptSends(sender);
    // Every frame that `ws` writes passes `sendFrame`, and the socket closes only through `end` or `destroy`.
    runBefore(sender, "sendFrame", () => {
      this.frames++;
      // The app's own frame ends the batch, since the app may reuse its buffer once `send` returns.
      if (this.isFramingOwn) this.writeGathered();
      else this.flush();
    });
    runBefore(tcp, "end", () => this.flush());
    runBefore(tcp, "destroy", () => this.flush());
  }

  send(message: Uint8Array): void {
    if (!this.isCorked && !isExiting) {
      this.isCorked = true;
      this.frames = 0;
      this.tcp.cork();
      if (due.push(this) === 1) afterTurn(endTurn);
    }
    this.sending = message;
    try {
      this.socket.send(message);
    } finally {
      this.sending = undefined;
    }
    if (this.frames >= MOST_FRAMES) this.flush();
  }

  flush(): void {
    if (!this.isCorked) return;
    this.writeGathered();
    this.isCorked = false;
    this.tcp.uncork();
  }

  private interceptSends(sender: Sender): void {
    const { send } = sender;
    // A client's frames need a mask, and those under an extension need deflate, so `ws` makes them.
    const mayGather = this.socket._isServer === true && this.socket.extensions === "";
    sender.send = (data, options, callback) => {
      const message = this.sending;
      const isOwn = data === message && message !== undefined;
      const isIdle = !sender._state && sender._firstFragment === true;
      const isSimple = isIdle && options.binary && options.fin && !callback;
      if (mayGather && isOwn && isSimple && message.length <= LONGEST_SHORT) {
        this.gather(message);
        return;
      }
      this.isFramingOwn = isOwn;
      try {
        send.call(sender, data, options, callback);
      } finally {
        this.isFramingOwn = false;
      }
    };
  }

  private gather(message: Uint8Array): void {
    this.gathered.push(message);
    this.gatheredBytes += 2 + message.length;
    if (!this.isCorked || this.gatheredBytes >= MOST_GATHERED) this.writeGathered();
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
    if (this.tcp.writable) this.tcp.write(frames);
  }
}

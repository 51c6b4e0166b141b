import { Queue } from "../../ws/queue.js";
import type { Verdict } from "../../ws/schema.js";
import type { AnySocket, ArgumentsSchema, InvalidEvent } from "./types.js";
import { refusal, verdictOf } from "./verdict.js";

/** What a waiting event counts as at least, since its values take more than its frame did. */
const LEAST_EVENT_BYTES = 512;

interface EventPacket {
  readonly data: unknown[];
  readonly id?: number;
}

/** What this rests on beyond Socket.IO's public API. */
interface SocketInternals {
  /** Calls the `onAny` listeners, then the middleware and the handlers. */
  onevent(packet: EventPacket): void;
  ack(id: number): (...answer: unknown[]) => void;
}

export interface EventRule {
  readonly args: ArgumentsSchema;
  readonly needsAck: boolean;
}

export interface Rules {
  readonly events: Map<string, EventRule>;
  readonly onInvalid: (socket: AnySocket, invalid: InvalidEvent) => void;
  readonly maxBufferedBytes: number;
}

export function putGateBefore(socket: AnySocket, rules: Rules): void {
  const gate = new Gate(socket, rules);
  (socket as unknown as SocketInternals).onevent = (packet) => gate.receive(packet);
}

/** Stands before one socket's listeners, and lets its valid events through in order. */
class Gate {
  private readonly internals: SocketInternals;
  private readonly pass: SocketInternals["onevent"];
  /** There is one only while an async schema is at work. */
  private waiting: Queue<EventPacket> | undefined = undefined;
  /** What the connection has received since the last event was queued. */
  private newBytes = 0;
  private hasOverflowed = false;
  private readonly countBytes = (frame: string | Uint8Array): void => {
    this.newBytes += Buffer.byteLength(frame);
  };

  constructor(
    private readonly socket: AnySocket,
    private readonly rules: Rules,
  ) {
    this.internals = socket as unknown as SocketInternals;
    this.pass = this.internals.onevent;
  }

  receive(packet: EventPacket): void {
    if (this.hasOverflowed) return;
    if (this.waiting === undefined) {
      this.check(packet);
      return;
    }
    this.waiting.push(packet, Math.max(this.newBytes, LEAST_EVENT_BYTES));
    this.newBytes = 0;
    if (this.waiting.bytes > this.rules.maxBufferedBytes) this.overflow(packet);
  }

  /** Gives whether the verdict is still to come. */
  private check(packet: EventPacket): boolean {
    const verdict = this.verdictOn(packet);
    if (!(verdict instanceof Promise)) {
      this.follow(packet, verdict);
      return false;
    }
    if (this.waiting === undefined) this.socket.conn.on("data", this.countBytes);
    this.waiting ??= new Queue();
    // Outside the promise, so that a listener's exception goes where it usually does.
    void verdict.then((settled) =>
      process.nextTick(() => this.proceed(() => this.follow(packet, settled))),
    );
    return true;
  }

  private verdictOn({
    data,
    id,
  }: EventPacket): Verdict<readonly unknown[]> | Promise<Verdict<readonly unknown[]>> {
    const rule = this.rules.events.get(String(data[0]));
    if (rule === undefined) return refusal("The event has no schema");
    if (rule.needsAck && id == null) return refusal("The event must be sent with an ack");
    return verdictOf(rule.args, data.slice(1));
  }

  /** Runs `first`, and goes on with what has waited for a verdict. */
  private proceed(first?: () => void): void {
    const waiting = this.waiting as Queue<EventPacket>;
    try {
      if (this.isOpen()) first?.();
      while (this.isOpen() && !waiting.isEmpty()) if (this.check(waiting.shift())) return;
    } catch (thrown) {
      process.nextTick(() => this.proceed());
      throw thrown;
    }
    this.socket.conn.off("data", this.countBytes);
    this.waiting = undefined;
    this.newBytes = 0;
  }

  private isOpen(): boolean {
    return this.socket.connected && !this.hasOverflowed;
  }

  private follow(packet: EventPacket, verdict: Verdict<readonly unknown[]>): void {
    if (verdict.issues) this.refuse(packet, verdict);
    else if (!Array.isArray(verdict.value))
      this.refuse(packet, refusal("The schema must give an array"));
    else this.pass.call(this.socket, { ...packet, data: [packet.data[0], ...verdict.value] });
  }

  private refuse({ data, id }: EventPacket, { issues = [] }: Verdict<unknown>): void {
    const ack = id == null ? undefined : this.internals.ack(id);
    this.rules.onInvalid(this.socket, { event: data[0] as string, issues, ack });
  }

  /** Dropping events from the middle would hide the loss from the client. */
  private overflow(packet: EventPacket): void {
    this.hasOverflowed = true;
    this.waiting?.clear();
    try {
      const limit = `maxBufferedBytes (${this.rules.maxBufferedBytes})`;
      this.refuse(
        packet,
        refusal(`More than ${limit} waits for a schema, so the connection is closed`),
      );
    } finally {
      this.socket.conn.close();
    }
  }
}

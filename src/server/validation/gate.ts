import type { Verdict } from "../../schema/schema.js";
import { refusal, verdictOf } from "../../schema/verdict.js";
import { Queue } from "../../ws/queue.js";
import { ackOf, type EventPacket, interceptEvents } from "../socket-io/validation.js";
import {
  isOvergrown,
  measurePackets,
  passHeadroom,
  readsDeltas,
  sizeOf,
  TOO_MANY_REPEATS,
} from "./received.js";
import type { AnySocket, Rules } from "./types.js";

/** What a waiting event counts as at least, since its values take more than its frame did. */
const LEAST_EVENT_BYTES = 512;

/** Stands before one socket's listeners, and lets its valid events through in order. */
export class Gate {
  private readonly pass: (packet: EventPacket) => void;
  /** There is one only while an async schema is at work. */
  private waiting: Queue<EventPacket> | undefined = undefined;
  private hasWaited = false;
  private hasOverflowed = false;

  constructor(
    private readonly socket: AnySocket,
    private readonly rules: Rules,
  ) {
    this.pass = interceptEvents(socket, (packet) => this.receive(packet));
    // One read of deltas can hold megabytes, all decoded before the first of them waits.
    if (readsDeltas(socket)) measurePackets(socket);
  }

  private receive(packet: EventPacket): void {
    if (!this.isOpen()) return;
    if (this.waiting === undefined) {
      this.check(packet);
      return;
    }
    this.waiting.push(packet, Math.max(sizeOf(packet), LEAST_EVENT_BYTES));
    if (this.waiting.bytes > this.rules.maxBufferedBytes) this.overflow(packet);
  }

  /** Gives whether the verdict is still to come. */
  private check(packet: EventPacket): boolean {
    const verdict = this.verdictOn(packet);
    if (!(verdict instanceof Promise)) {
      this.follow(packet, verdict);
      return false;
    }
    this.startWaiting();
    // Outside the promise, so that a listener's exception goes where it usually does.
    void verdict.then((settled) =>
      process.nextTick(() => this.proceed(() => this.follow(packet, settled))),
    );
    return true;
  }

  private startWaiting(): void {
    this.waiting ??= new Queue();
    if (this.hasWaited) return;
    this.hasWaited = true;
    measurePackets(this.socket);
    // The verdict may never come, and its promise keeps this gate alive.
    this.socket.once("disconnect", () => this.waiting?.clear());
  }

  private verdictOn({
    data,
    id,
  }: EventPacket): Verdict<readonly unknown[]> | Promise<Verdict<readonly unknown[]>> {
    const rule = this.rules.events.get(String(data[0]));
    if (rule === undefined) return refusal("The event has no schema");
    if (rule.needsAck && id == null) return refusal("The event must be sent with an ack");
    if (isOvergrown(data)) return refusal(TOO_MANY_REPEATS);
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
    this.waiting = undefined;
  }

  private isOpen(): boolean {
    return this.socket.connected && !this.hasOverflowed;
  }

  private follow(packet: EventPacket, verdict: Verdict<readonly unknown[]>): void {
    if (verdict.issues) this.refuse(packet, verdict);
    else if (!Array.isArray(verdict.value))
      this.refuse(packet, refusal("The schema must give an array"));
    else {
      const data = [packet.data[0], ...verdict.value];
      passHeadroom(packet.data, data);
      this.pass({ ...packet, data });
    }
  }

  private refuse({ data, id }: EventPacket, { issues = [] }: Verdict<unknown>): void {
    const ack = id == null ? undefined : ackOf(this.socket, id);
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

/**
 * A link takes the place of a connection's `write`, which Socket.IO calls after it has dropped a volatile
 * packet. There it joins what is made once for a packet, in `formats/`, with what is kept for a
 * connection, in `outbox/`.
 */
import type { AdaptiveFormat } from "./formats/adaptive.js";
import type { Greeting } from "./formats/greeting.js";
import type { Message } from "./formats/message.js";
import type { OtherFrames } from "./formats/other-frames.js";
import { messagesFor, type Sender } from "./messages-for.js";
import { Outbox } from "./outbox/outbox.js";
import type { Connection, WriteOptions } from "./socket-io/connection.js";
import type { EventStats } from "./stats.js";

/** Registered, so that both copies of the package find the same one. */
const LINK = Symbol.for("sockpack.link");

type Linked = Connection & { [LINK]: Link };

/** What all the links of a server use. */
export interface Shared extends Sender {
  readonly otherFrames: OtherFrames;
}

export function linkOf(connection: object): Link | undefined {
  return (connection as Partial<Linked>)[LINK];
}

export class Link extends Outbox {
  /** Undefined for a connection that has said nothing since it was found. */
  greeting: Greeting | undefined = undefined;

  constructor(
    connection: Connection,
    readonly server: Shared,
  ) {
    super(connection);
    // The same functions for all connections, so that the broadcast loop always calls one.
    Object.assign(connection, { [LINK]: this, write, sendPacket, close });
  }

  greet(greeting: Greeting): void {
    if (this.greeting !== undefined) return;
    this.greeting = greeting;
    this.format = this.server.formats?.formatFor(greeting);
    if (this.format?.name !== "adaptive") return;
    (this.format as AdaptiveFormat).seats.take(this);
    if (greeting === "deltas") this.history = this.server.histories?.create();
    this.connection.on("close", leaveSeat);
  }

  /** Queues a ticket's packet in the connection's format, or any other frame as it is. */
  deliver(data: unknown, options: WriteOptions | undefined, callback: unknown): void {
    if (!this.isOpen()) return;
    const { server } = this;
    const outgoing = server.formats?.outgoingOf(data);
    if (outgoing === undefined) {
      const { message, row, packets } = server.otherFrames.find(data, options);
      this.addCounted(message, row, options, callback);
      if (row !== undefined) row.messages += packets;
    } else {
      const messages = messagesFor(this, outgoing, options, server);
      const { row } = outgoing;
      const last = messages.length - 1;
      for (let at = 0; at <= last; at++)
        this.addCounted(messages[at] as Message, row, options, at === last ? callback : undefined);
      if (row !== undefined && last >= 0) row.messages++;
    }
    this.commit();
  }

  private addCounted(
    message: Message,
    row: EventStats | undefined,
    options: WriteOptions | undefined,
    callback: unknown,
  ): void {
    message.options ??= options;
    this.add(callback === undefined ? message : message.withCallback(callback));
    if (row !== undefined) row.bytes += message.size;
  }
}

function write(this: Linked, data: unknown, options?: WriteOptions, callback?: unknown): Linked {
  if (typeof options === "function") this[LINK].deliver(data, undefined, options);
  else this[LINK].deliver(data, options, callback);
  return this;
}

/** A ping or a `send` must not overtake the batch, and a ticket that has got past `write` is swapped here. */
function sendPacket(this: Linked, ...given: Parameters<Connection["sendPacket"]>): void {
  const link = this[LINK];
  const [type, data, options, callback] = given;
  const mustWait = type === "message" && link.isInsideWrite();
  if (mustWait || link.server.formats?.outgoingOf(data) !== undefined) {
    write.call(this, data, options, callback);
    return;
  }
  link.flush();
  (link.ownSendPacket ?? Object.getPrototypeOf(this).sendPacket).apply(this, given);
}

function close(this: Linked, discard?: boolean): void {
  this[LINK].close(discard);
}

function leaveSeat(this: Linked): void {
  const link = this[LINK];
  (link.format as AdaptiveFormat).seats.leave(link);
  if (link.history !== undefined) link.server.histories?.free(link.history);
}

/**
 * A link takes the place of a connection's `write`. It joins the connection's format, from `formats/`,
 * with its outbox, from `queue/`, neither of which knows the other.
 */
import { bytesOf } from "../codec/internal.js";
import { CodedCompressor, type Histories, PlainCompressor } from "../compression/index.js";
import { type Packet, Type } from "../parser/packet.js";
import { AdaptiveFormat } from "./formats/adaptive.js";
import { AdaptiveClient } from "./formats/adaptive-client.js";
import { AdaptiveMessage } from "./formats/adaptive-message.js";
import type { Formats } from "./formats/formats.js";
import type { Greeting } from "./formats/greeting.js";
import type { OtherFrames } from "./formats/other-frames.js";
import type { Format } from "./formats/outgoing.js";
import type { Latest } from "./latest.js";
import { Message } from "./queue/message.js";
import { type Finisher, Outbox } from "./queue/outbox.js";
import type { Reporter } from "./reporter.js";
import type { Audiences } from "./socket-io/adapter.js";
import { type Connection, closeWatcher, missingForOutbox } from "./socket-io/connection.js";
import type { CompressibleEvents } from "./socket-io/recovery.js";
import type { NamespaceInternals } from "./socket-io/server.js";
import type { Packet as EnginePacket, WriteOptions } from "./socket-io/transport.js";

/** Registered, so that both copies of the package find the same one. */
const LINK = Symbol.for("sockpack.link");

type Linked = Connection & { [LINK]: Link };

/** What all the links of a server use. */
export interface Shared {
  readonly formats: Formats | undefined;
  readonly histories: Histories | undefined;
  readonly latest: Latest | undefined;
  readonly audiences: Audiences;
  readonly otherFrames: OtherFrames;
  readonly compressibleEvents: CompressibleEvents;
  readonly reporter: Reporter;
}

/** The namespaces in which a connection has asked for its missed events. */
interface Replays {
  readonly namespaces: Map<string, NamespaceInternals>;
  /** How many of those requests have yet to be answered. */
  open: number;
  /** Whether it has asked twice in one namespace. It could do so without end, so the cap then counts all. */
  isRepeated: boolean;
}

export function linkOf(connection: object): Link | undefined {
  return (connection as Partial<Linked>)[LINK];
}

export class Link implements Finisher {
  /** What the client reads, or undefined if it has said nothing since it got its link. */
  greeting: Greeting | undefined = undefined;
  compresses = false;
  /** The connection's queue. An engine that is too unlike Engine.IO has none, so its messages are finished at once. */
  readonly outbox: Outbox | undefined;
  /** The connection's format, or undefined for what the server's parser writes by itself. */
  private format: Format | undefined = undefined;
  private adaptive: AdaptiveClient | undefined = undefined;
  private replays: Replays | undefined = undefined;
  private readonly engineWrite: Connection["write"];

  constructor(
    readonly connection: Connection,
    private readonly server: Shared,
  ) {
    this.engineWrite = connection.write;
    this.outbox = missingForOutbox(connection) ? undefined : new Outbox(connection, this);
    // One function for all connections, so that the broadcast loop always calls the same.
    Object.assign(connection, { [LINK]: this, write });
  }

  greet(greeting: Greeting): void {
    if (this.greeting !== undefined) return;
    this.greeting = greeting;
    this.format = this.server.formats?.formatFor(greeting);
    if (!(this.format instanceof AdaptiveFormat)) return;
    const histories = greeting === "adaptive" ? undefined : this.server.histories;
    const Compressor = greeting === "plain deltas" ? PlainCompressor : CodedCompressor;
    this.compresses = histories !== undefined;
    this.adaptive = new AdaptiveClient(this.format, histories && new Compressor(histories));
    Link.watchClose(this.connection);
  }

  /** Whether its format invites the client to send deltas. */
  readsDeltas(): boolean {
    return this.format instanceof AdaptiveFormat && this.format.readsDeltas;
  }

  private static readonly watchClose = closeWatcher((connection) =>
    linkOf(connection)?.adaptive?.close(),
  );

  /** Runs `join`, during which Socket.IO may replay the events that the client missed. */
  recover(namespace: NamespaceInternals, join: () => unknown): Promise<unknown> {
    this.replays ??= { namespaces: new Map(), open: 0, isRepeated: false };
    const { replays } = this;
    replays.isRepeated ||= replays.namespaces.has(namespace.name);
    replays.namespaces.set(namespace.name, namespace);
    replays.open++;
    return Promise.resolve(join()).finally(() => replays.open--);
  }

  write(data: unknown, options: WriteOptions | undefined, callback: unknown): void {
    if (this.connection.readyState !== "open") return;
    const messages = this.messagesOf(data, options);
    const { outbox, replays } = this;
    if (replays !== undefined && !replays.isRepeated && this.isReplay(options))
      for (const { size } of messages) outbox?.cap?.allow(size);
    const last = messages.length - 1;
    if (messages[0]?.topic !== undefined) outbox?.dropStale(messages[0], this.isReplay(options));
    for (let at = 0; at <= last; at++) {
      const onSent = at === last ? callback : undefined;
      if (outbox !== undefined) outbox.write(messages[at] as Message, options, onSent);
      else this.writeFinished(messages[at] as Message, options, onSent);
    }
  }

  /** A tagged frame's packet in this connection's format, or any other frame as it is. */
  messagesOf(data: unknown, options: WriteOptions | undefined): readonly Message[] {
    const { formats, otherFrames, reporter, latest } = this.server;
    const outgoing = formats?.outgoingOf(data);
    if (formats === undefined || outgoing === undefined) return otherFrames.find(data, options);
    const messages = formats.messagesIn(this.format, outgoing, reporter.skipped);
    for (let at = 0; at < messages.length; at++) (messages[at] as Message).options ??= options;
    const [first] = messages;
    if (latest !== undefined && first !== undefined) {
      if (outgoing.topic === undefined) outgoing.topic = latest.topicOf(outgoing.packet, options);
      first.topic = outgoing.topic ?? undefined;
    }
    if (this.compresses && first instanceof AdaptiveMessage && first.frame === undefined)
      this.prepareDelta(first, outgoing.packet, options);
    return messages;
  }

  /** Notes what only `emit` knows: whether a message is a secret, and who else gets it. */
  private prepareDelta(
    message: AdaptiveMessage,
    packet: Packet,
    options: WriteOptions | undefined,
  ): void {
    const { audiences, histories } = this.server;
    message.skipsHistory ||= options?.compress === false || this.mayBeSecret(packet, options);
    if (options?.preEncoded === true && !message.skipsHistory)
      message.broadcastTo(audiences.current(), histories as Histories);
  }

  messageForChanged(original: Message, { data, options }: EnginePacket): Message {
    const bytes = bytesOf(data);
    // A copy of an adaptive frame still needs its definitions.
    const message =
      original instanceof AdaptiveMessage && bytes !== undefined
        ? Object.assign(new AdaptiveMessage(bytes, original.entries, null), { skipsHistory: true })
        : new Message(data);
    const { row, isAttachment, attachments, topic } = original;
    return Object.assign(message, { options, row, isAttachment, attachments, topic });
  }

  finish(message: Message, frames: Message[], mayCompress: boolean): void {
    if (this.adaptive !== undefined && message instanceof AdaptiveMessage) {
      this.adaptive.finish(message, frames, mayCompress);
    } else {
      frames.push(message);
      message.count(message.size, message.size);
    }
  }

  finishUnchanged(messages: readonly Message[]): boolean {
    if (this.adaptive !== undefined) return false;
    for (const message of messages) message.count(message.size, message.size);
    return true;
  }

  /** Whether a write is a missed event. With recovery, every other event comes through the adapter, and so is `preEncoded`. */
  private isReplay(options: WriteOptions | undefined): boolean {
    return this.replays !== undefined && this.replays.open > 0 && options?.preEncoded !== true;
  }

  private mayBeSecret({ type, nsp, data }: Packet, options: WriteOptions | undefined): boolean {
    if (!this.isReplay(options) || type !== Type.Event) return false;
    const namespace = this.replays?.namespaces.get(nsp);
    return !(namespace && this.server.compressibleEvents.has(namespace, data as unknown[]));
  }

  private writeFinished(
    message: Message,
    options: WriteOptions | undefined,
    callback: unknown,
  ): void {
    const frames: Message[] = [];
    this.finish(message, frames, true);
    for (const frame of frames) {
      const onSent = frame === frames.at(-1) ? callback : undefined;
      this.engineWrite.call(this.connection, frame.data, options, onSent);
    }
  }
}

function write(this: Linked, data: unknown, options?: WriteOptions, callback?: unknown): Linked {
  if (typeof options === "function") this[LINK].write(data, undefined, options);
  else this[LINK].write(data, options, callback);
  return this;
}

import { type Connection, interceptFlush } from "../socket-io/connection.js";
import type { Packet, Transport, WriteOptions } from "../socket-io/transport.js";
import type { Message, Topic } from "./message.js";

const MESSAGE = Symbol("sockpack message");
type TaggedPacket = Packet & { [MESSAGE]?: Message };

export interface Sender {
  /** Takes the place of `transport.send`, which is `send`, when Engine.IO flushes. */
  send(packets: Packet[], send: Transport["send"]): void;
}

/** The messages that an app's wrapper of `sendPacket` has held back for later, by their data. */
const deferred = new WeakMap<object, Message>();

/** The message that a packet was made of. There is none if the app made the packet. */
export function messageIn(packet: TaggedPacket): Message | undefined {
  return packet[MESSAGE] ?? deferred.get(packet.data as object);
}

/** Whether the app has given a packet other data than its message's, or has made it a secret. */
export function isChanged({ data, options }: Packet, message: Message): boolean {
  return data !== message.data || (options !== message.options && options?.compress === false);
}

/**
 * Engine.IO's own queue, with its events. A message waits there at its full size, as a packet that the
 * app may see, change or remove.
 */
export class WriteBuffer {
  /** The bytes in the buffer. The figure is too high after the app has removed packets, until `size` counts. */
  private added = 0;
  /** The message that Engine.IO is making a packet of. */
  private entering: Message | undefined = undefined;
  /** Under `latest`, the first packet of each waiting topic. */
  private byTopic: WeakMap<Topic, Packet> | undefined = undefined;
  private isFlushing = false;
  private readonly engineWrite: Connection["write"];

  constructor(
    private readonly connection: Connection,
    private readonly sender: Sender,
  ) {
    this.engineWrite = connection.write;
    interceptFlush(connection, this);
  }

  write(message: Message, options: WriteOptions | undefined, callback: unknown): void {
    // A listener for `packetCreate` may write too.
    const outer = this.entering;
    this.entering = message;
    try {
      this.engineWrite.call(this.connection, message.data, options, callback);
      if (this.entering === message && message.bytes !== undefined)
        deferred.set(message.data as object, message);
    } finally {
      this.entering = outer;
    }
  }

  /** Adds a message with no event, as if it had been written before there was a listener. */
  append(message: Message): void {
    const packet = { type: "message", options: message.options, data: message.data };
    this.connection.writeBuffer.push(packet);
    this.tag(packet, message);
  }

  isIdle(): boolean {
    return !this.isFlushing && this.connection.writeBuffer.length === 0;
  }

  putBack(packets: Packet[]): void {
    for (const packet of packets) this.connection.writeBuffer.push(packet);
  }

  /** Removes the frames of the packet with this topic, and gives whether it was here. */
  dropPacket(topic: Topic): boolean {
    const packets = this.connection.writeBuffer;
    // With thousands of keys, a search by a callback would take most of the server's time.
    const at = packets.indexOf(this.byTopic?.get(topic) as Packet);
    if (at >= 0) packets.splice(at, 1 + (messageIn(packets[at] as Packet) as Message).attachments);
    return at >= 0;
  }

  dropFirst(count: number): void {
    this.connection.writeBuffer.splice(0, count);
  }

  /** Flushes, though the transport is not writable. */
  flushNow(): void {
    const { connection } = this;
    // A listener for `flush` may close the connection, and must not be called again from there.
    if (this.isFlushing || connection.writeBuffer.length === 0) return;
    connection.transport.writable = true;
    connection.flush();
  }

  /** The bytes in the buffer: never too low, and exact if it is over `threshold`. */
  size(threshold: number): number {
    const packets = this.connection.writeBuffer;
    if (packets.length === 0) return 0;
    if (this.added > threshold)
      this.added = packets.reduce((sum, packet) => sum + (messageIn(packet)?.size ?? 0), 0);
    return this.added;
  }

  /** Engine.IO calls this after it adds a packet, and when its transport is ready. */
  flush(engineFlush: () => void): void {
    const { connection, entering } = this;
    const { transport, writeBuffer } = connection;
    const last = writeBuffer[writeBuffer.length - 1];
    if (entering !== undefined && last !== undefined && isMadeOf(last, entering)) {
      this.entering = undefined;
      this.tag(last, entering);
    }
    if (this.isFlushing || last === undefined || !transport.writable) {
      engineFlush.call(connection);
      return;
    }
    // `send` is replaced only for this call, since @socket.io/cluster-engine gives a transport another `send` for each poll.
    const { send } = transport;
    let isOver = false;
    // A listener may wrap this function, and so keep it.
    const intercepted = (packets: Packet[]): void =>
      isOver ? send.call(transport, packets) : this.sender.send(packets, send);
    transport.send = intercepted;
    this.isFlushing = true;
    try {
      engineFlush.call(connection);
    } finally {
      this.isFlushing = false;
      isOver = true;
      if (transport.send === intercepted) transport.send = send;
    }
  }

  private tag(packet: TaggedPacket, message: Message): void {
    const { transport, writeBuffer } = this.connection;
    const isIntact = packet.data === message.data;
    if (!transport.writable) message.detach();
    if (isIntact) packet.data = message.data;
    message.options ??= packet.options;
    packet[MESSAGE] = message;
    if (message.topic !== undefined) {
      this.byTopic ??= new WeakMap();
      this.byTopic.set(message.topic, packet);
    }
    this.added = (writeBuffer.length > 1 ? this.added : 0) + message.size;
  }
}

/** A listener for `packetCreate` may have changed the packet's data, or sent a packet of its own. */
function isMadeOf({ data, options }: Packet, message: Message): boolean {
  return data === message.data || (options !== undefined && options === message.options);
}

/**
 * The compressors of a WebSocket server's channels, which share their memory and the work of a broadcast.
 * A bundler that targets browsers swaps this file for parser/no-serving.ts.
 */
import {
  type Audience,
  assignToAudience,
  CodedCompressor,
  DEFAULT_HISTORY_BYTES,
  Frame,
  Histories,
} from "../compression/index.js";

/** A room is known again if it has this share of a broadcast's recipients, and they are this share of it. */
const SAME_ROOM = 0.7;
/** The number of recipients that are asked whether they are in a room. */
const SAMPLES = 16;
/** A recipient remembers this many rooms. */
const MOST_ROOMS = 16;

/** `broadcast` is given sockets and no name, so a room is inferred from who is sent messages together. */
interface Room {
  readonly key: string;
  size: number;
}

let histories: Histories | undefined;
let lastId = 0;

export class ServerCompressor {
  private readonly id = ++lastId;
  private readonly compressor: CodedCompressor;
  /** Newest first. */
  private rooms: Room[] = [];

  constructor(afterTurn: (callback: () => void) => void) {
    histories ??= new Histories(DEFAULT_HISTORY_BYTES, { allocate: Buffer.allocUnsafe, afterTurn });
    this.compressor = new CodedCompressor(histories);
  }

  /** `shared` is what `share` gave for this message. */
  compress(message: Uint8Array, shared?: Frame): Uint8Array | undefined {
    return this.compressor.compress(shared ?? new Frame(message, undefined));
  }

  /** Prepares a message for all of these, which must get it next. Undefined if it is best sent as it is. */
  share(message: Uint8Array, recipients: readonly ServerCompressor[]): Frame | undefined {
    const frame = new Frame(message, undefined);
    const audience = ServerCompressor.audienceOf(recipients);
    return assignToAudience(frame, audience, histories as Histories) ? frame : undefined;
  }

  close(): void {
    this.compressor.close();
  }

  private static audienceOf(recipients: readonly ServerCompressor[]): Audience {
    const size = recipients.length;
    const room = ServerCompressor.roomOf(recipients) ?? { key: `${++lastId}`, size };
    room.size = size;
    // Broadcasts that leave out the same sender have the same sum.
    let sender = 0;
    for (const recipient of recipients) {
      sender += recipient.id;
      const { rooms } = recipient;
      if (!rooms.includes(room)) recipient.rooms = [room, ...rooms.slice(0, MOST_ROOMS - 1)];
    }
    return { key: room.key, size, sender };
  }

  private static roomOf(recipients: readonly ServerCompressor[]): Room | undefined {
    const size = recipients.length;
    const stride = Math.ceil(size / SAMPLES);
    const isSame = (room: Room): boolean => {
      if (Math.min(size, room.size) < SAME_ROOM * Math.max(size, room.size)) return false;
      let members = 0;
      for (let at = 0; at < size; at += stride)
        members += +(recipients[at] as ServerCompressor).rooms.includes(room);
      return members * stride >= SAME_ROOM * size;
    };
    // Either of these two may be a newcomer.
    return recipients[0]?.rooms.find(isSame) ?? recipients[size >> 1]?.rooms.find(isSame);
  }
}

const parts = { ServerCompressor };

export const serving: typeof parts | undefined = parts;

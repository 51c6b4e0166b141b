/**
 * Reads the default parser's format, with the checks of its latest version and the parser's limits.
 * A refusal starts with that parser's words for it, which apps and Socket.IO's own tests look for.
 */
import {
  bytesOf,
  checkDepth,
  checkLength,
  checkTextSize,
  countLongKey,
  defineOwn,
  type Engine,
  fail,
  type PlainObject,
  platformView,
  RELAY_LEVELS,
  whileReading,
} from "../../codec/internal.js";
import { checkAuth, checkEcho, mayOutgrowLimits } from "../client-checks.js";
import { allowHeadroom } from "../deep-packets.js";
import type { ParserSettings } from "../options.js";
import {
  failPacket,
  HANDSHAKE_FIELDS,
  isEventName,
  MAIN_NAMESPACE,
  type Packet,
  Type,
} from "../packet.js";
import { TEXT_OFFER } from "./client.js";
import { isRecord } from "./plain.js";

/** The type or `<binary type><attachments>-`, then `<namespace>,` and the id if there are any. */
const HEADER = /^(?:([0-4])|([56])(?:(\d+)-)?)(?:(\/[^,]*),?)?(\d*)/;

/** Whether this is the CONNECT of a client with `jsonServers`. A later version has more spaces. */
export function isTextOffer(text: string): boolean {
  const offer = text.slice(text.lastIndexOf("}") + 1);
  return text[0] === `${Type.Connect}` && offer.startsWith(TEXT_OFFER) && offer.trim() === "";
}

/** The frames of one JSON client. */
export class JsonReader {
  /** A packet whose attachments are still coming. */
  private waiting: { packet: Packet; count: number; attachments: unknown[] } | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly maxAttachments: number,
  ) {}

  /** Gives the packet that this frame completes, if any. */
  read(frame: unknown): Packet | undefined {
    const { waiting } = this;
    this.waiting = undefined;
    if (typeof frame === "string") {
      if (waiting) failPacket("got plaintext data when reconstructing a packet");
      return this.readText(frame);
    }
    const bytes = bytesOf(frame);
    if (!bytes) failPacket("Unknown type: a frame must be text or binary");
    if (!waiting) failPacket("got binary data when not reconstructing a packet");
    checkLength(bytes.length, this.engine.settings.maxBinLength, "Bin");
    // Node cuts small frames from a pool that all connections share.
    const isShared = bytes.length < bytes.buffer.byteLength;
    waiting.attachments.push(
      isShared ? platformView(new Uint8Array(bytes).buffer, 0, bytes.length) : frame,
    );
    if (waiting.attachments.length === waiting.count) {
      return this.finish(waiting.packet, waiting.attachments);
    }
    this.waiting = waiting;
    return undefined;
  }

  private readText(text: string): Packet | undefined {
    const [header, plainType, binaryType, count, nsp = MAIN_NAMESPACE, id] =
      HEADER.exec(text) ?? failPacket(`unknown packet type ${Number(text[0])}`);
    if (binaryType) checkAttachments(Number(count ?? 0), this.maxAttachments);
    const type = plainType ? Number(plainType) : Number(binaryType) - Type.BinaryEvent + Type.Event;
    const packet = { type, nsp } as Packet;
    if (id) packet.id = Number(id);
    if (id && !Number.isSafeInteger(packet.id)) failPacket("its id is too large");
    if (header.length < text.length) packet.data = parseJson(text.slice(header.length));
    checkPayload(packet, (this.engine.settings as ParserSettings).maxArguments);
    if (!count) return this.finish(packet, []);
    this.waiting = { packet, count: Number(count), attachments: [] };
    return undefined;
  }

  /** Puts the attachments in place, and holds the packet to the limits, or it could not be passed on. */
  private finish(packet: Packet, attachments: unknown[]): Packet {
    const { settings } = this.engine;
    const isEvent = packet.type === Type.Event;
    const count = { longKeys: 0 };
    let deepest = 0;

    function takeAttachment({ num }: PlainObject): unknown {
      const attachment = typeof num === "number" ? attachments[num] : undefined;
      // Each use would be a copy in a MessagePack frame, so a small packet could grow without bound.
      if (!attachment) failPacket("illegal attachments: it must name one that is not yet used");
      attachments[num as number] = undefined;
      return attachment;
    }

    function visit(container: PlainObject, depth: number): void {
      deepest = Math.max(deepest, depth);
      checkDepth(depth, settings);
      const keys = Array.isArray(container) ? undefined : Object.keys(container);
      const size = keys?.length ?? (container.length as number);
      if (keys) checkLength(size, settings.maxMapLength, "Map");
      else checkLength(size, settings.maxArrayLength, "Array");
      for (let index = 0; index < size; index++) {
        const key = keys?.[index] ?? index;
        const member = container[key];
        try {
          countLongKey(count, key);
          if (keys && depth > 0) checkTextSize(key as string, settings.maxStrLength, "Str");
          if (typeof member === "string") {
            const isSocketIos =
              depth === 0 && (isEvent ? key === 0 : HANDSHAKE_FIELDS.includes(key));
            if (!isSocketIos) checkTextSize(member, settings.maxStrLength, "Str");
          } else if (attachments.length > 0 && isRecord(member) && member._placeholder === true) {
            defineOwn(container, key as string, takeAttachment(member));
          } else if (typeof member === "object" && member !== null) {
            visit(member as PlainObject, depth + 1);
          }
        } catch (thrown) {
          throw whileReading(thrown, 0, key);
        }
      }
    }

    const data = packet.data as PlainObject;
    try {
      if (typeof data === "object") visit(data, 0);
    } catch (thrown) {
      throw whileReading(thrown, 0, "data");
    }
    if (deepest + RELAY_LEVELS >= settings.maxDepth) allowHeadroom(data, this.engine, Infinity);
    if (isRecord(data)) checkAuth(data, settings);
    if (mayOutgrowLimits(settings, false)) checkEcho(this.engine, packet);
    return packet;
  }
}

function checkAttachments(count: number, most: number): void {
  if (count === 0) failPacket("Illegal attachments: a binary packet must say how many it has");
  if (count > most)
    fail("MAX_LENGTH", `too many attachments: ${overLimit("maxAttachments", most)}`);
}

function overLimit(option: string, limit: number): string {
  return `it is over ${option} (${limit}); raise that option, or send less`;
}

function failPayload(reason: string): never {
  failPacket(`invalid payload: ${reason}`);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    failPayload("its data must be JSON");
  }
}

function checkPayload({ type, data }: Packet, maxArguments: number): void {
  switch (type) {
    case Type.Connect:
      if (data !== undefined && !isRecord(data)) failPayload("its data must be an object");
      return;
    case Type.Disconnect:
      if (data !== undefined) failPayload("it must have no data");
      return;
    case Type.ConnectError:
      if (typeof data !== "string" && !isRecord(data)) failPayload("its data must be an object");
      return;
  }
  if (!Array.isArray(data)) failPayload("its data must be an array");
  if (data.length > maxArguments) {
    fail("MAX_ARGUMENTS", `invalid payload: ${overLimit("maxArguments", maxArguments)}`);
  }
  if (type === Type.Event && !isEventName(data[0])) {
    failPayload("it must start with an event name that is not reserved");
  }
}

/** Reads the default parser's format, with the checks of its latest version and the parser's limits. */
import {
  bytesOf,
  checkDepth,
  checkLength,
  checkTextSize,
  countLongKey,
  defineOwn,
  type Engine,
  failOverLimit,
  type PlainObject,
  RELAY_LEVELS,
  whileReading,
} from "../../codec/internal.js";
import { checkAuth, checkEcho, mayOutgrowLimits } from "../../parser/client-checks.js";
import type { ParserSettings } from "../../parser/configure.js";
import { allowHeadroom } from "../../parser/deep-packets.js";
import {
  failPacket,
  HANDSHAKE_FIELDS,
  isEventName,
  MAIN_NAMESPACE,
  type Packet,
  Type,
} from "../../parser/packet.js";
import { isRecord } from "../../parser/plain-json.js";

/** The type or `<binary type><attachments>-`, then `<namespace>,` and the id if there are any. */
const HEADER = /^(?:([0-4])|([56])(\d+)-)(?:(\/[^,]*),?)?(\d*)/;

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
      return waiting ? failPacket("an attachment must come next") : this.readText(frame);
    }
    const bytes = bytesOf(frame);
    if (!waiting || !bytes) failPacket("a JSON client sends binary only as an attachment");
    checkLength(bytes.length, this.engine.settings.maxBinLength, "Bin");
    // Node cuts small frames from a pool that all connections share.
    const isShared = bytes.length < bytes.buffer.byteLength;
    waiting.attachments.push(isShared ? Buffer.from(new Uint8Array(bytes).buffer) : frame);
    if (waiting.attachments.length === waiting.count) {
      return this.finish(waiting.packet, waiting.attachments);
    }
    this.waiting = waiting;
    return undefined;
  }

  private readText(text: string): Packet | undefined {
    const [header, plainType, binaryType, count, nsp = MAIN_NAMESPACE, id] =
      HEADER.exec(text) ?? failPacket("it must start with a packet's type");
    const type = plainType ? Number(plainType) : Number(binaryType) - Type.BinaryEvent + Type.Event;
    const packet = { type, nsp } as Packet;
    if (id) packet.id = Number(id);
    if (id && !Number.isSafeInteger(packet.id)) failPacket("its id is too large");
    if (header.length < text.length) packet.data = parseJson(text.slice(header.length));
    checkPayload(packet, (this.engine.settings as ParserSettings).maxArguments);
    if (!count) return this.finish(packet, []);
    if (Number(count) === 0) failPacket("a binary packet must have attachments");
    if (Number(count) > this.maxAttachments) {
      failOverLimit("MAX_LENGTH", "maxAttachments", this.maxAttachments);
    }
    this.waiting = { packet, count: Number(count), attachments: [] };
    return undefined;
  }

  /** Puts the attachments in place, and holds the packet to the limits, or it could not be passed on. */
  private finish(packet: Packet, attachments: unknown[]): Packet {
    const { settings } = this.engine;
    const isEvent = (packet.type as number) === Type.Event;
    const count = { longKeys: 0 };
    let deepest = 0;

    function takeAttachment({ num }: PlainObject): unknown {
      const attachment = typeof num === "number" ? attachments[num] : undefined;
      // Each use would be a copy in a MessagePack frame, so a small packet could grow without bound.
      if (!attachment) failPacket("it must name an attachment that is not yet used");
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
    if (deepest + RELAY_LEVELS >= settings.maxDepth) allowHeadroom(data, this.engine);
    if (isRecord(data)) checkAuth(data, settings);
    if (mayOutgrowLimits(settings, false)) checkEcho(this.engine, packet);
    return packet;
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    failPacket("its data must be JSON");
  }
}

function checkPayload({ type, data }: Packet, maxArguments: number): void {
  switch (type as number) {
    case Type.Connect:
      if (data !== undefined && !isRecord(data)) failPacket("its data must be an object");
      return;
    case Type.Disconnect:
      if (data !== undefined) failPacket("it must have no data");
      return;
    case Type.ConnectError:
      if (typeof data !== "string" && !isRecord(data)) failPacket("its data must be an object");
      return;
  }
  if (!Array.isArray(data)) failPacket("its data must be an array");
  if (data.length > maxArguments) failOverLimit("MAX_ARGUMENTS", "maxArguments", maxArguments);
  if ((type as number) === Type.Event && !isEventName(data[0])) {
    failPacket("it must start with an event name that is not reserved");
  }
}

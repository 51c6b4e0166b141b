import { Encoder } from "socket.io-parser";
import { checkDepth, checkLength, fail, toDecodeError, whileReading } from "../codec/fault.js";
import { bytesOf } from "../codec/platform.js";
import type { ParserSettings } from "../parser/configure.js";
import { HANDSHAKE_FIELDS, type Packet, Type } from "../parser/packet.js";

const plainEncoder = new Encoder();
const bigintEncoder = new Encoder((_, value) =>
  typeof value === "bigint" || value instanceof BigInt ? String(value) : value,
);

/**
 * What socket.io-parser sends for a packet. Where it would throw, a bigint becomes its decimal
 * string, and an argument that still fails, such as one with a cycle that an extension leaves out,
 * becomes null.
 */
export function jsonFrames(packet: Packet): unknown[] {
  const frames = tryEncode(plainEncoder, packet) ?? tryEncode(bigintEncoder, packet);
  if (frames) return frames;
  const orNull = (value: unknown): unknown =>
    tryEncode(bigintEncoder, { type: Type.Ack, nsp: packet.nsp, data: [value] }) ? value : null;
  const data = Array.isArray(packet.data)
    ? packet.data.map(orNull)
    : Object.fromEntries(
        Object.entries(packet.data as object).map(([key, value]) => [key, orNull(value)]),
      );
  return bigintEncoder.encode({ ...packet, data });
}

function tryEncode(encoder: Encoder, packet: Packet): unknown[] | undefined {
  try {
    return encoder.encode(packet);
  } catch {
    return undefined;
  }
}

/** Holds a JSON client to the parser's limits, or it could send what cannot be passed on. */
export function checkLimits({ type, data }: Packet, settings: ParserSettings): void {
  const attachments = new Set<unknown>();

  function check(value: unknown, depth: number): void {
    if (typeof value === "string") {
      const mayBeOver = value.length * 3 > settings.maxStrLength;
      if (mayBeOver) checkLength(Buffer.byteLength(value), settings.maxStrLength, "Str");
    }
    if (typeof value !== "object" || value === null) return;
    if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) {
      // Each use would be a copy in a MessagePack frame, so a small packet could grow without bound.
      if (attachments.has(value)) fail("INVALID_PACKET", "an attachment is used twice");
      attachments.add(value);
      checkLength(bytesOf(value)?.length ?? 0, settings.maxBinLength, "Bin");
      return;
    }
    checkDepth(depth, settings);
    const isArray = Array.isArray(value);
    const keys = isArray ? undefined : Object.keys(value);
    const size = keys?.length ?? (value as unknown[]).length;
    checkLength(
      size,
      isArray ? settings.maxArrayLength : settings.maxMapLength,
      isArray ? "Array" : "Map",
    );
    for (let index = 0; index < size; index++) {
      const key = keys?.[index] ?? index;
      const item = (value as Record<string, unknown>)[key];
      const isSocketIos =
        depth === 0 && (type === Type.Event ? key === 0 : HANDSHAKE_FIELDS.includes(key));
      try {
        if (depth > 0) check(key, depth);
        if (!isSocketIos || typeof item !== "string") check(item, depth + 1);
      } catch (thrown) {
        throw whileReading(thrown, 0, key);
      }
    }
  }

  try {
    check(data, 0);
  } catch (thrown) {
    const error = toDecodeError(whileReading(thrown, 0, "data"), 0);
    settings.onError?.(error);
    throw error;
  }
}

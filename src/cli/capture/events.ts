/** `inspect --events`: a line of JSON for each packet of a capture. */
import { bytesOf, Ext } from "../../codec/internal.js";
import { BEGINS_LATE, type DirectionReader, LACKS_ATTACHMENTS } from "../../inspect/connection.js";
import { counted, escapeControls } from "../../inspect/quoting.js";
import { PacketType } from "../../parser/packet.js";
import { standInFor } from "./as-json.js";
import {
  type Capture,
  type Notes,
  noteOfLateStarts,
  readingsOf,
  sizeOfAll,
  typedParser,
} from "./capture.js";

export function* eventLinesOf({ connections }: Capture, notes: Notes): Iterable<string> {
  const parser = typedParser(true);
  const problems: string[] = [];
  const readers = new Set<DirectionReader>();
  let beginsLate = false;
  let isEmpty = true;
  for (const [index, connection] of connections.entries()) {
    for (const [{ time, direction, payload }, reading, reader] of readingsOf(connection, parser)) {
      const { packet, payloads = [payload], frame, error, lacksPast } = reading;
      readers.add(reader);
      let fields: object | undefined;
      try {
        if (error) throw error;
        if (packet) {
          const { type, nsp, id, data } = packet;
          fields = { type: PacketType[type].toLowerCase(), nsp, id, data: printable(data) };
        } else if (frame && reader.protocol === "channel") {
          fields = { type: "value", data: printable(parser.codec.decode(frame)) };
        }
      } catch (thrown) {
        if (lacksPast && !reader.hasStart) beginsLate = true;
        else problems.push((thrown as Error).message);
      }
      if (fields === undefined) continue;
      isEmpty = false;
      const line = {
        time: time === undefined ? null : Math.round(time),
        direction: direction ?? null,
        ...fields,
        bytes: sizeOfAll(payloads),
      };
      yield escapeControls(
        JSON.stringify(connections.length > 1 ? { ...line, connection: index + 1 } : line),
      );
    }
  }
  for (const reader of readers) if (reader.awaitsAttachments()) problems.push(LACKS_ATTACHMENTS);
  if (problems.length > 0)
    notes.addLoss(
      `${counted(problems.length, "frame")} could not be read. The first: ${problems[0]}`,
    );
  const lateStart = beginsLate ? BEGINS_LATE : noteOfLateStarts(connections);
  if (lateStart !== undefined) notes.addLoss(lateStart);
  if (isEmpty && !notes.hasLosses)
    notes.add("this capture has no Socket.IO packet or MessagePack value");
}

/** A value in JSON's types, with as little lost as can be. An object that has come before is `{ "$ref": n }`. */
function printable(top: unknown): unknown {
  const seen = new Map<object, number>();

  function convert(value: unknown): unknown {
    if (typeof value === "bigint") return `${value}`;
    if (typeof value === "number" && !Number.isFinite(value)) return `${value}`;
    if (typeof value !== "object" || value === null) return value;
    if (seen.has(value)) return { $ref: seen.get(value) };
    seen.set(value, seen.size);
    if (value instanceof Ext) return convert(standInFor(value));
    // Other typed arrays are iterated, since their bytes would hide their numbers.
    const isBinary = value instanceof Uint8Array || !(Symbol.iterator in value);
    const bytes = isBinary && bytesOf(value);
    if (bytes) return { $bin: Buffer.from(bytes).toString("base64") };
    if (value instanceof RegExp) return `${value}`;
    if (value instanceof Date || value instanceof URL) return value;
    if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>, convert);
    const entries = Object.entries({
      ...(value instanceof Error && hiddenFieldsOf(value)),
      ...value,
    });
    return Object.fromEntries(entries.map(([key, member]) => [key, convert(member)]));
  }

  return convert(top);
}

/** What an error sends beside its enumerable fields, apart from its stack. */
function hiddenFieldsOf({ name, message, cause, errors }: Error & { errors?: unknown }): object {
  return { name, message, cause, errors };
}

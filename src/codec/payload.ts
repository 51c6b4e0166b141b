/** An ext whose payload is one MessagePack value. Only extensions use this, so a bundle may lack it. */
import type { ValueReader, ValueWriter } from "./handler.js";
import { checkDepth } from "./refusals.js";
import { LONGEST_HEADER } from "./wire/byte-writer.js";
import { fail } from "./wire/fault.js";

/** Writes an ext whose payload is the one value that `write` writes. */
export function writePayload<Data>(
  writer: ValueWriter,
  type: number,
  owner: unknown,
  depth: number,
  write: (writer: ValueWriter, data: Data, depth: number) => void,
  data: Data,
): void {
  writer.enter(owner, depth);
  // With room for the longest header, a long payload is not moved once for each level.
  const mark = writer.advance(LONGEST_HEADER) - writer.start;
  const { shapes, blobs, spellsBinary } = writer;
  const firstBlob = blobs.length;
  // A peer without the extension skips the payload, so it takes no part in the message's shapes.
  writer.shapes = undefined;
  // A registered type keeps its binary, wherever it is.
  writer.spellsBinary = false;
  write(writer, data, depth + 1);
  writer.spellsBinary = spellsBinary;
  writer.shapes = shapes;
  const end = writer.mark();
  let size = end - mark - LONGEST_HEADER;
  for (let index = firstBlob; index < blobs.length; index++) size += blobs[index]?.blob.size ?? 0;
  writer.startExt(type, size);
  writer.moveHeader(end, mark, LONGEST_HEADER);
}

/** Reads an ext's payload as the one value that `read` reads. */
export function readPayload<Data>(
  reader: ValueReader,
  size: number,
  depth: number,
  read: (reader: ValueReader, depth: number) => Data,
): Data {
  checkDepth(depth, reader.settings);
  const { end, shapes, spellsBinary } = reader;
  reader.end = reader.position + size;
  reader.shapes = undefined;
  reader.spellsBinary = false;
  const data = read(reader, depth + 1);
  reader.spellsBinary = spellsBinary;
  if (reader.position !== reader.end) fail("INVALID_EXTENSION", "the payload must be one value");
  reader.end = end;
  reader.shapes = shapes;
  reader.callbackDepth = depth;
  return data;
}

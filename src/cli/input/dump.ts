/** Joins the rows of a dump, and checks each against its offset. */

import { UsageError } from "../command.js";
import { type Row, rowsOf } from "./dump-rows.js";
import type { Frame } from "./types.js";

/** A `*` lets three short lines stand for gigabytes, and each byte may become a node of the tree. */
const LONGEST_EXPANSION = 2 ** 20;
const FIRST_ROW = /^0{4,8}:?[ \t\u00a0]/;
const LATER_ROW = /^0[0-9a-f]{6,7}: |^0[0-9a-f]{6} +\S|^0[0-9a-f]{7} {2}[0-9a-f]{2} /i;

export function fromDump(text: string): Frame | undefined {
  if (!FIRST_ROW.test(text)) {
    if (!LATER_ROW.test(text)) return undefined;
    throw new UsageError("the dump does not start at offset 0; copy it from its first line");
  }
  const rows = rowsOf(text);
  const { wordSize, offset } = rows[0] as Row;
  // od counts in octal unless told otherwise, and `xxd -d` in decimal.
  const bases = offset.length === 7 ? [16, 8, 10] : [16, 10];
  const readings = bases.map((base) => join(rows, base));
  const [bytes, ...others] = readings.filter((reading) => reading instanceof Uint8Array);
  if (!bytes) {
    const line = Math.max(...(readings as number[]));
    throw new UsageError(
      `the offset on line ${line} of the dump does not follow from the lines before; is one missing?`,
    );
  }
  if (offset.length === 7 && others.some((other) => other.length !== bytes.length)) {
    throw new UsageError("the dump's offsets could be hex, octal or decimal; dump it with xxd");
  }
  if (bytes.length === 0) throw new UsageError("the dump has no bytes in hex");
  const last = rows.at(-1) as Row;
  if (last.wordSize > 1 && last.bytes.at(-1) === 0) {
    throw new UsageError("the dump's last word may be padded; copy the line with the length too");
  }
  return { bytes, readAs: wordSize > 1 ? "a dump of little-endian words" : "hex" };
}

/** The bytes, or the number of the first line whose offset does not fit in this base. */
function join(rows: Row[], base: number): Buffer | number {
  const parts: Buffer[] = [];
  let size = 0;
  let expanded = 0;
  let previous: Row | undefined;
  for (const row of rows) {
    const gap = offsetOf(row, base) - size;
    const isLength = row.bytes.length === 0 && row === rows.at(-1);
    if (row.followsStar && previous?.bytes.length) {
      if (!(gap > 0 && (isLength || gap % previous.bytes.length === 0))) return row.line;
      expanded += gap;
      if (expanded > LONGEST_EXPANSION) {
        throw new UsageError("the dump's * lines stand for over 1 MiB; give the raw file instead");
      }
      parts.push(Buffer.alloc(gap, previous.bytes));
    } else {
      // The last word is filled up with zeros, and the length after it says how many.
      const mostPadding = isLength ? (previous?.wordSize ?? 1) - 1 : 0;
      if (!(gap <= 0 && gap >= -mostPadding)) return row.line;
    }
    parts.push(row.bytes);
    size += gap + row.bytes.length;
    previous = row;
  }
  return Buffer.concat(parts, size);
}

function offsetOf({ offset }: Row, base: number): number {
  return Number(`${base === 16 ? "0x" : base === 8 ? "0o" : ""}${offset}`);
}

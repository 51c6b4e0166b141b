/** The rows of `xxd`, `hexdump`, `od` and hex viewers: an offset, groups of digits, perhaps text. */

import { UsageError } from "../command.js";
import { linesOf } from "./encoding.js";

export interface Row {
  line: number;
  /** The offset as it was printed, since only the rows together show its base. */
  offset: string;
  bytes: Buffer;
  /** The bytes in a little-endian word, or 1. */
  wordSize: number;
  /** Whether a `*` before it stands for repeats of the previous row. */
  followsStar: boolean;
}

const ROW = /^([0-9a-f]{4,8})(:?)(\s.*)?$/i;
/** `hexdump -C` and Wireshark leave two spaces in the middle of a row, as well as before the text. */
const GROUPS = /^(?:[0-9a-f]{2} ){8} (?:[0-9a-f]{2}(?: |$)){1,8}|^(?:(?:[0-9a-f]{2})+(?: |$))+/i;
const USE_HEX_BYTES = "dump it with xxd, hexdump -C or od -tx1";

export function rowsOf(text: string): Row[] {
  const rows: Row[] = [];
  const xxdRows: XxdRow[] = [];
  let followsStar = false;
  for (const [index, content] of linesOf(text.replaceAll("\u00a0", " ")).entries()) {
    if (content === "*") followsStar = true;
    if (content === "*" || content === "") continue;
    const [, offset, colon, rest = ""] = ROW.exec(content) ?? [];
    const line = index + 1;
    if (offset === undefined) throw new UsageError(`line ${line} of the dump has no offset`);
    // Only od and plain hexdump print offsets of 6 or 7 digits with no colon, and they print words.
    const isOd = !colon && /^.{6,7}$/.test(offset);
    const groups = isOd ? odGroups(rest) : groupsBeforeText(rest.trim());
    const wordSize = isOd ? (groups[0]?.length ?? 2) / 2 : 1;
    if (colon) xxdRows.push({ groups, content });
    rows.push({ line, offset, bytes: bytesOf(groups, isOd), wordSize, followsStar });
    followsStar = false;
  }
  if (followsStar) throw new UsageError("the dump ends at a * line; copy the offset after it too");
  refuseOtherXxdModes(xxdRows);
  return rows;
}

function groupsBeforeText(rest: string): string[] {
  return GROUPS.exec(rest.replaceAll("\t", " "))?.[0].trim().split(/ +/) ?? [];
}

/** A decimal number is padded with spaces, so the gaps tell it from hex of the same width. */
function odGroups(rest: string): string[] {
  const digits = rest.replace(/\s[>|].*$/, "").trimEnd();
  const groups = digits.split(/\s+/).filter(Boolean);
  const width = groups[0]?.length ?? 2;
  const isHex =
    [2, 4, 8, 16].includes(width) &&
    groups.every((group) => group.length === width && /^[0-9a-f]+$/i.test(group)) &&
    (/[a-f]/i.test(digits) ||
      !/\s\s/.test(digits) ||
      /^( {4}\d{4})+$|^( +0\d+| +\d+)* +0\d/.test(digits));
  if (isHex) return groups;
  throw new UsageError(`this is a dump in octal, decimal or characters; ${USE_HEX_BYTES}`);
}

function bytesOf(groups: string[], isLittleEndian: boolean): Buffer {
  const words = groups.map((group) => Buffer.from(group, "hex"));
  return Buffer.concat(isLittleEndian ? words.map((word) => word.reverse()) : words);
}

interface XxdRow {
  groups: string[];
  content: string;
}

/** `xxd -e` prints what `xxd -g4` does with each word reversed. Only the column of text differs. */
function refuseOtherXxdModes(rows: XxdRow[]): void {
  const groups = rows.flatMap((row) => row.groups);
  if (groups.length > 0 && groups.every((group) => /^[01]{8}$/.test(group))) {
    throw new UsageError(`this is a dump in bits, as xxd -b prints; ${USE_HEX_BYTES}`);
  }
  const proves = (isLittleEndian: boolean): boolean =>
    rows.some((row) => showsText(row, isLittleEndian) && !showsText(row, !isLittleEndian));
  const hasLongWords = rows.some((row) =>
    /^\S+(?:\s+[0-9a-f]{8}|\s{3,}[0-9a-f]{2})/i.test(row.content),
  );
  if (proves(false) || !(proves(true) || hasLongWords)) return;
  throw new UsageError(`the words of this dump may be reversed, as by xxd -e; ${USE_HEX_BYTES}`);
}

function showsText({ groups, content }: XxdRow, isLittleEndian: boolean): boolean {
  const text = bytesOf(groups, isLittleEndian).toString("latin1");
  return content.endsWith(`  ${text.replace(/[^ -~]/g, ".")}`.trimEnd());
}

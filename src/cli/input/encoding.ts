/** Tells text from raw bytes, and undoes what editors and clipboards add. */
import { RECORD_SEPARATOR } from "../../inspect/connection.js";
import { UsageError } from "../command.js";

const DOS_END_OF_FILE = "\x1a";
/** Markdown's code fence, around text that was copied from an issue or a chat. */
const CODE_FENCE = /^```\w*[\r\n](.*)```$/s;
const PLAIN = `[\\s -~\\u200b${RECORD_SEPARATOR}]`;
const ALL_PLAIN = new RegExp(`^${PLAIN}*${DOS_END_OF_FILE}?$`);
const PLAIN_START = new RegExp(`^${PLAIN}*`);
/** No frame starts with this many printable characters, which would be a run of small integers. */
const SHORTEST_TEXT_START = 4;

/** Decodes the input, or gives undefined if it is not text. */
export function textOf(input: Uint8Array): string | undefined {
  // Windows saves UTF-16, mostly with a byte-order mark. Without one, every other byte is zero.
  for (const encoding of ["utf-8", "utf-16le", "utf-16be"]) {
    const text = new TextDecoder(encoding).decode(input);
    if (ALL_PLAIN.test(text)) return tidy(text.replaceAll("\u200b", ""));
    if (plainStartOf(text).length < SHORTEST_TEXT_START) continue;
    return tidy(decodeWhole(input, encoding, ", or --from raw reads it as bytes"));
  }
  return undefined;
}

/** Decodes input that must be JSON, whose first character is ASCII. Its lines keep their numbers. */
export function jsonTextOf(input: Uint8Array): string {
  const [first, second] = input;
  const isBigEndian = first === 0 || first === 0xfe;
  const encoding = isBigEndian ? "utf-16be" : second === 0 || first === 0xff ? "utf-16le" : "utf-8";
  const start = new TextDecoder(encoding).decode(input.subarray(0, 64));
  if (/^\ufffd|\0/.test(start))
    throw new UsageError("this is binary, and not a HAR or lines of events");
  const text = withoutEndOfFile(decodeWhole(input, encoding, ""));
  return CODE_FENCE.test(text.trim())
    ? text
        .trimEnd()
        .replace(/```\w*/, "")
        .slice(0, -3)
    : text;
}

function decodeWhole(input: Uint8Array, encoding: string, moreAdvice: string): string {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(input);
  } catch {
    const text = new TextDecoder(encoding).decode(input);
    const line = text.slice(0, text.indexOf("\ufffd")).split("\n").length;
    throw new UsageError(
      `line ${line} is not valid ${encoding.toUpperCase()}; save the text as UTF-8${moreAdvice}`,
    );
  }
}

function withoutEndOfFile(text: string): string {
  return text.endsWith(DOS_END_OF_FILE) ? text.slice(0, -1) : text;
}

function tidy(text: string): string {
  const trimmed = withoutEndOfFile(text)
    .replace(/^[\s\u200b]+/, "")
    .trimEnd();
  return CODE_FENCE.exec(trimmed)?.[1]?.trim() ?? trimmed;
}

function plainStartOf(text: string): string {
  return PLAIN_START.exec(text)?.[0] ?? "";
}

export function refuseStrayCharacter(text: string): void {
  const start = plainStartOf(text);
  if (start.length === text.length) return;
  throw new UsageError(
    `line ${start.split("\n").length} has a character that is not hex or base64; --from raw reads the input as bytes`,
  );
}

export function unquoted(text: string): string {
  return text.replace(/^(["'`])(.*)\1$/s, "$2");
}

/** Each line, trimmed. Blank ones stay, so that a message can give a line's number. */
export function linesOf(text: string): string[] {
  return text.split(/\r*\n|\r/).map((line) => line.trim());
}

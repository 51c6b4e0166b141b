/** Frames as people paste and save them. */

export const INPUT_FORMS = ["raw", "hex", "base64"] as const;
export type InputForm = (typeof INPUT_FORMS)[number];

export interface Frame {
  bytes: Uint8Array;
  /** How the input was read, in words. */
  readAs: string;
}

/** A mistake of the user's, to be told in one line. */
export class UsageError extends Error {}

/** Engine.IO puts this between the packets of a polling request. */
const RECORD_SEPARATOR = "\x1e";

const DOS_END_OF_FILE = "\x1a";
const TEXT = new RegExp(`^[\\s -~\\u200b${RECORD_SEPARATOR}]*${DOS_END_OF_FILE}?$`);

/** Text is tried as hex and then as base64. Bytes that are no text are raw. */
export function readFrame(input: Buffer, form?: InputForm): Frame {
  if (input.length === 0) throw new UsageError("the input is empty");
  const text = form === "raw" ? undefined : textOf(input);
  if (text === undefined) {
    if (form && form !== "raw") throw new UsageError(`the input is not text, so it is not ${form}`);
    if (!form) refuseDamagedText(input);
    return { bytes: input, readAs: "raw bytes" };
  }
  if (text === "")
    throw new UsageError("the input is only white space; --from raw reads it as bytes");
  const frame = (form !== "base64" && fromHex(text)) || (form !== "hex" && fromBase64(text));
  if (frame) return frame;
  if (/^\d+(-?\/[^,]*,\d*|-\d*)?[[{]/.test(text))
    throw new UsageError("this is a JSON text frame, not MessagePack");
  throw new UsageError(
    `the input is text, but not ${form ?? "hex or base64"}; --from raw reads it as bytes`,
  );
}

function textOf(input: Buffer): string | undefined {
  // Windows saves UTF-16, mostly with a byte-order mark. Without one, every other byte is zero.
  const candidates = ["utf-8", "utf-16le", "utf-16be"].map((encoding) =>
    new TextDecoder(encoding).decode(input),
  );
  return candidates
    .find((candidate) => TEXT.test(candidate))
    ?.replaceAll("\u200b", "")
    .replace(DOS_END_OF_FILE, "")
    .trim()
    .replace(/^(["'`])(.*)\1$/s, "$2");
}

/** No frame starts with printable characters, which would be a run of small integers. */
function refuseDamagedText(input: Buffer): void {
  const [start = ""] = /^[\s -~]*/.exec(new TextDecoder().decode(input)) ?? [];
  if (start.length < 4) return;
  const line = start.split("\n").length;
  throw new UsageError(
    `line ${line} has a character that is not hex or base64; --from raw reads the input as bytes`,
  );
}

function fromHex(text: string): Frame | undefined {
  const digits = (withoutDumpColumns(text) ?? text)
    .replace(/^<Buffer(.*)>$|^[[{](.*0x.*)[\]}]$/is, "$1$2")
    .replace(/(?:\b0|\\)x([0-9a-f]+)/gi, (_, run: string) =>
      run.length === 1 ? ` 0${run}` : ` ${run}`,
    )
    .split(/[\s,:;-]+/);
  const joined = digits.join("");
  if (!/^[0-9a-f]+$/i.test(joined)) return undefined;
  // A group of odd length on a line would shift every byte after it. A line end may fall anywhere.
  const isWrapped = !/[ \t,:;-]/.test(text.replace(/\s*[\r\n]\s*/g, ""));
  if (joined.length % 2 === 1 || (!isWrapped && digits.some((group) => group.length % 2 === 1))) {
    throw new UsageError(
      "the hex has an odd number of digits; is one missing? --from base64 reads it as that",
    );
  }
  return { bytes: Buffer.from(joined, "hex"), readAs: "hex" };
}

/** The bytes of `xxd`, `hexdump -C` or a browser's hex viewer, if each line starts with its offset. */
function withoutDumpColumns(text: string): string | undefined {
  let digits = "";
  for (const line of text.split(/\s*[\r\n]\s*/)) {
    const [, offset, rest = ""] = /^(0[0-9a-f]{3,7})(?::?\s+(.*))?$/i.exec(line) ?? [];
    if (Number.parseInt(offset ?? "", 16) !== digits.length / 2) return undefined;
    // The column of text comes after two spaces, but `hexdump` has two in the middle of a row too.
    const [bytes = ""] =
      /^(?:[0-9a-f]{2} ){8} (?:[0-9a-f]{2}(?: |$)){1,8}|^(?:(?:[0-9a-f]{2}){1,2}(?: |$)){1,16}/i.exec(
        rest,
      ) ?? [];
    digits += bytes.replaceAll(" ", "");
  }
  return digits || undefined;
}

function fromBase64(text: string): Frame | undefined {
  const parts = text.replace(/\s+/g, "").split(RECORD_SEPARATOR);
  // Base64 never has one character over a multiple of four, so that one is polling's prefix.
  const polled = parts
    .filter((part) => part.startsWith("b") && part.length % 4 === 1)
    .map((part) => part.slice(1));
  const encoded = polled.length > 0 || parts.length > 1 ? polled : parts;
  const isValid = (part: string): boolean =>
    /^[\w+/-]+={0,2}$/.test(part) && part.replace(/=+$/, "").length % 4 !== 1;
  if (encoded.length === 0 || !encoded.every(isValid)) return undefined;
  const skipped =
    parts.length > encoded.length ? `, less ${parts.length - encoded.length} in text` : "";
  return {
    bytes: Buffer.concat(encoded.map((part) => Buffer.from(part, "base64"))),
    readAs: polled.length > 0 ? `base64 with polling's "b" prefix${skipped}` : "base64",
  };
}

/** Bytes as Python, Node and a browser's console print them. */

import { UsageError } from "../command.js";
import { fromHex } from "./hex.js";
import type { Frame } from "./types.js";

const ESCAPES: Record<string, string> = {
  "\\": "\\",
  "'": "'",
  '"': '"',
  a: "\x07",
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  v: "\v",
};

export function fromPython(text: string): Frame | undefined {
  if (!/^(?:(?:bytearray|bytes)?\(\s*)?b["']/.test(text)) return undefined;
  // A terminal may wrap a literal anywhere. Its own line ends are escaped.
  const literals = text.replace(/^\w*\((.*)\)$/s, "$1").replace(/[\r\n]/g, "");
  let latin1 = "";
  const rest = literals.replace(
    /\s*b(?:'([^'\\]*(?:\\.[^'\\]*)*)'|"([^"\\]*(?:\\.[^"\\]*)*)")\s*/gy,
    (_, single?: string, double?: string) => {
      latin1 += unescaped(single ?? double ?? "");
      return "";
    },
  );
  if (rest !== "") throw new UsageError("these Python bytes are cut short, or text follows them");
  return { bytes: Buffer.from(latin1, "latin1"), readAs: "Python bytes" };
}

function unescaped(body: string): string {
  if (/[^\0-\x7f]/.test(body)) throw new UsageError("Python bytes can only hold ASCII characters");
  return body.replace(/\\(x[0-9a-fA-F]{2}|[0-3][0-7]{2}|[0-7]{1,2}|.)/g, (_, code: string) => {
    if (/^x../.test(code)) return String.fromCharCode(Number.parseInt(code.slice(1), 16));
    if (/^[0-7]/.test(code)) return String.fromCharCode(Number.parseInt(code, 8));
    const character = ESCAPES[code];
    if (character === undefined)
      throw new UsageError(`these Python bytes have a bad escape, \\${code}`);
    return character;
  });
}

const PRINTED = /^(?:<Buffer|Buffer\(|(?:Shared)?ArrayBuffer\b|\w+Array ?[([]|\[\s*-?\d)/;
const ARRAY_BUFFER =
  /^(?:Shared)?ArrayBuffer \{\s*\[Uint8Contents\]: <([^>]*)>,\s*\[?byteLength\]?: (\d+)\s*\}$/;
const TYPED_ARRAY = /^(\w+Array|Buffer) ?(?:\((\d+)\))?(?: \[Uint8Array\])? ?\[(.*)\]$/s;
const BUFFER_AS_JSON = /^\{\s*"?type"?:\s*["']Buffer["'],\s*"?data"?:\s*\[([^\]]*)\]\s*\}$/;

export function fromByteArray(text: string): Frame | undefined {
  const cut = PRINTED.test(text) && /\.\.\. ?\d+ more (?:byte|item)s?|…|\.\.\./.exec(text);
  if (cut) {
    throw new UsageError(
      `the printed bytes are cut short at "${cut[0].replace("…", "...")}"; print Buffer.from(bytes).toString("hex") instead`,
    );
  }
  const [, contents, byteLength] = ARRAY_BUFFER.exec(text) ?? [];
  if (contents !== undefined) {
    return checked(fromHex(contents)?.bytes ?? new Uint8Array(), byteLength, "ArrayBuffer");
  }
  const [, name, length, items = ""] = TYPED_ARRAY.exec(text) ?? [];
  if (name !== undefined) {
    if (!/^(Buffer|(Int8|Uint8|Uint8Clamped)Array)$/.test(name)) {
      throw new UsageError(
        `the items of this ${name} are not bytes; print a Uint8Array of its buffer`,
      );
    }
    // Chrome lists the array's properties after its items.
    return checked(decimalBytes(items.replace(/,\s*buffer: .*/s, "")), length, name);
  }
  const list = (BUFFER_AS_JSON.exec(text) ?? /^\[([\d\s,-]+)\]$/.exec(text))?.[1];
  // With no brackets, numbers of two digits are hex. A packet's first byte has three in decimal.
  const isBareList = /^[12]\d\d\s*,[\d\s,]+$/.test(text);
  if (list === undefined && !isBareList) return undefined;
  return { bytes: decimalBytes(list ?? text), readAs: "decimal bytes" };
}

function checked(bytes: Uint8Array, length: string | undefined, name: string): Frame {
  if (length !== undefined && Number(length) !== bytes.length) {
    throw new UsageError(`this ${name} has ${length} bytes, but ${bytes.length} are printed`);
  }
  return { bytes, readAs: `a printed ${name}` };
}

/** Java and an Int8Array print bytes with a sign. */
function decimalBytes(list: string): Uint8Array {
  return Uint8Array.from(list.split(/[\s,]+/).filter(Boolean), (item, index) => {
    const value = /^-?\d+$/.test(item) ? Number(item) : Number.NaN;
    if (value >= -128 && value <= 255) return value;
    throw new UsageError(`item ${index + 1} of the list is not a byte`);
  });
}

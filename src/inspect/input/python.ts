/** Python's `b'..'` and `bytearray(b'..')`, and the literals side by side that `pprint` writes. */
import type { Frame } from "./types.js";
import { UsageError } from "./usage-error.js";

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

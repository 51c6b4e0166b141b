import { UsageError } from "../command.js";
import { isOneValue, startsLikePacket } from "./framing.js";
import type { Frame } from "./types.js";

/** What `xxd -i` prints. */
const C_ARRAY = /^unsigned char \w+\[\] = (\{[^}]*\});(?:\s*unsigned int \w+ = \d+;)?$/;

export function fromHex(text: string): Frame | undefined {
  if (/\\x[0-9a-f]{3}/i.test(text) && text.indexOf("\\x") !== text.lastIndexOf("\\x")) {
    // In `\xa4face` the letters are four characters, and not two more bytes.
    throw new UsageError(
      "this mixes \\x escapes with characters; if it is Python's bytes, keep the b'...' around it",
    );
  }
  const groups = text
    .replace(C_ARRAY, "$1")
    .replace(/^<Buffer(.*)>$|^[[{](?=.*0x)(.*)[\]}]$/is, "$1$2")
    .replace(/(?:\b0|\\)x([0-9a-f]+)/gi, (_, run: string) =>
      run.length === 1 ? ` 0${run}` : ` ${run}`,
    )
    .split(/[\s,:;-]+/)
    .filter(Boolean);
  const joined = groups.join("");
  if (/^[0-9a-f*]+$/i.test(joined) && groups.length > 1 && groups.includes("*")) {
    throw new UsageError(
      "this dump has a * line and no offsets, so its length is lost; dump it again with -v",
    );
  }
  if (!/^[0-9a-f]+$/i.test(joined)) return undefined;
  // A group of odd length on a line would shift every byte after it. A line end may fall anywhere.
  const isWrapped = !/[ \t,:;-]/.test(
    text.replace(/\s+/g, (gap) => (/[\r\n]/.test(gap) ? "" : gap)),
  );
  if (joined.length % 2 === 1 || (!isWrapped && groups.some((group) => group.length % 2 === 1))) {
    throw new UsageError(
      "the hex has an odd number of digits; is one missing? --from base64 reads it as that",
    );
  }
  const bytes = Buffer.from(joined, "hex");
  if (!isWrapped) refuseSwappedWords(groups, bytes);
  return { bytes, readAs: "hex" };
}

/** `od -An -x` looks like hex in groups. Only what the bytes spell gives it away. */
function refuseSwappedWords(groups: string[], bytes: Uint8Array): void {
  const width = groups[0]?.length ?? 0;
  if (![4, 8, 16].includes(width) || groups.some((group) => group.length !== width)) return;
  if (startsLikePacket(bytes) || isOneValue(bytes)) return;
  const swapped = Buffer.concat(
    groups.slice(0, 3).map((word) => Buffer.from(word, "hex").reverse()),
  );
  if (!startsLikePacket(swapped)) return;
  throw new UsageError(
    "this looks like byte-swapped words with no offsets, as od -An -x prints; use od -An -v -tx1, or remove the spaces to read it as it is",
  );
}

/** The body of a polling request or response: https://socket.io/docs/v4/engine-io-protocol/ */
import type { Payload } from "../capture/types.js";
import { decodeBase64 } from "./base64.js";
import { RECORD_SEPARATOR } from "./encoding.js";
import { SkippedEntry } from "./usage-error.js";

export function pollingPayloads(body: string): Payload[] {
  return body
    .split(RECORD_SEPARATOR)
    .filter((record) => record.trim() !== "")
    .map((record, index) => {
      if (!/^\s*b/.test(record)) return record;
      const bytes = decodeBase64(record.replace(/\s+/g, "").slice(1));
      if (bytes) return bytes;
      throw new SkippedEntry(
        `packet ${index + 1} of a polling body has a "b" prefix, but is not base64`,
      );
    });
}

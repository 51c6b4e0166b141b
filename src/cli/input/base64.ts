/** Base64, and the polling bodies that carry binary in it: https://socket.io/docs/v4/engine-io-protocol/ */

import { type Payload, RECORD_SEPARATOR } from "../../inspect/connection.js";
import { SkippedEntry } from "../command.js";
import type { Frame } from "./types.js";

export const WITH_POLLING_PREFIX = `base64 with polling's "b" prefix`;

export function fromBase64(text: string): Frame | undefined {
  const joined = text.replace(/\s+/g, "");
  // Base64 never has one character over a multiple of four, so that one is polling's prefix.
  const isPolled = joined.startsWith("b") && joined.length % 4 === 1;
  const bytes = decodeBase64(isPolled ? joined.slice(1) : joined);
  if (!bytes?.length) return undefined;
  return { bytes, readAs: isPolled ? WITH_POLLING_PREFIX : "base64" };
}

/** Node's own decoder skips what it does not understand. */
export function decodeBase64(text: string): Buffer | undefined {
  const digits = /^([\w+/-]*)={0,2}$/.exec(text)?.[1];
  return digits === undefined || digits.length % 4 === 1 ? undefined : Buffer.from(text, "base64");
}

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

import type { Bytes } from "../codec/internal.js";
import { type Report, reportOn } from "./report.js";
import { render } from "./text.js";

export { type ConnectionReader, readConnection } from "./connection.js";

/** A frame as a tree of offsets, formats and values, safe to print. A broken one shows where it breaks. */
export function inspect(bytes: Bytes, options?: { json?: false }): string;
/** A frame's offsets, formats and values as data, which `JSON.stringify` takes. */
export function inspect(bytes: Bytes, options: { json: true }): Report;
export function inspect(bytes: Bytes, options?: { json?: boolean }): string | Report {
  const report = reportOn(bytes);
  return options?.json ? report : render(report);
}

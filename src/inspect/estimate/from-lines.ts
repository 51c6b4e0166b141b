/** Lines of `[event, ...arguments]`, as one client received them. */
import { quote } from "../../codec/internal.js";
import { configure } from "../../parser/configure.js";
import { isEventName, MAIN_NAMESPACE, Type } from "../../parser/packet.js";
import { decodeBase64 } from "../input/base64.js";
import { linesOf } from "../input/encoding.js";
import { UsageError } from "../input/usage-error.js";
import type { Received, Traffic } from "./traffic.js";

/** A reviver makes `JSON.parse` several times slower, so it runs only where it may find something. */
const MAY_HAVE_BINARY = /"\$bin"|"Buffer"/;
const ADVICE = "give a HAR, or one array of [event, ...arguments] on each line";

export function trafficOfLines(text: string): Traffic {
  const parser = configure({ wire: "adaptive" });
  return { readAs: "lines of events", parser, connections: [read(linesOf(text))] };
}

function* read(lines: string[]): Iterable<Received> {
  for (const [index, line] of lines.entries()) {
    if (line === "") continue;
    const data = itemsOn(line, index + 1);
    yield {
      packet: { type: Type.Event, nsp: MAIN_NAMESPACE, data },
      progress: (index + 1) / lines.length,
    };
  }
}

function itemsOn(line: string, number: number): unknown[] {
  const refusal = (problem: string): UsageError => new UsageError(`line ${number} ${problem}`);
  let items: unknown;
  try {
    items = JSON.parse(line, MAY_HAVE_BINARY.test(line) ? reviveBinary : undefined);
  } catch (thrown) {
    if (thrown instanceof UsageError) throw refusal(thrown.message);
    if (/^42\S*\[/.test(line))
      throw refusal("is a whole frame; remove what comes before its first [");
    throw refusal(`is not valid JSON: ${quote(line)}; ${ADVICE}`);
  }
  if (Array.isArray(items) && isEventName(items[0])) return items;
  if (Array.isArray(items) && typeof items[0] === "string")
    throw refusal(`is Socket.IO's own event ${quote(items[0])}; leave it out`);
  throw refusal(`is not an event: ${quote(line)}; ${ADVICE}`);
}

/** `{ "$bin": base64 }`, or what `JSON.stringify` makes of a `Buffer`. */
function reviveBinary(_key: string, value: unknown): unknown {
  const { $bin, type, data } = (value ?? {}) as Record<string, unknown>;
  if (typeof $bin === "string" && Object.keys(value as object).length === 1) {
    const bytes = decodeBase64($bin);
    if (bytes === undefined) throw new UsageError('has a "$bin" that is not base64');
    return bytes;
  }
  const isBuffer =
    type === "Buffer" && Array.isArray(data) && Object.keys(value as object).length === 2;
  return isBuffer && data.every((item) => item === (item & 0xff)) ? Buffer.from(data) : value;
}

/** Lines of `[event, ...arguments]`, as one client received them. They may also be pretty-printed, or in one array. */
import { quote } from "../../codec/internal.js";
import { configure } from "../../parser/configure.js";
import { isEventName, MAIN_NAMESPACE, Type } from "../../parser/packet.js";
import { UsageError } from "../command.js";
import { decodeBase64 } from "../input/base64.js";
import { linesOf } from "../input/encoding.js";
import type { Exchange, Traffic } from "./traffic.js";

/** A reviver makes `JSON.parse` several times slower, so it runs only where it may find something. */
const MAY_HAVE_BINARY = /"\$bin"|"Buffer"/;
const ADVICE = "give a HAR, or one array of [event, ...arguments] on each line";

export function trafficOfLines(text: string): Traffic {
  const parser = configure({ wire: "adaptive" });
  return { readAs: "lines of events", parser, connections: [read(linesOf(text))] };
}

function* read(lines: string[]): Iterable<Exchange> {
  for (let index = 0; index < lines.length; ) {
    const [number, end] = [index + 1, endOfValue(lines, index)];
    const text = lines.slice(index, end).join(" ");
    index = end;
    if (text === "") continue;
    const value = parse(
      text,
      end > number ? `the array on lines ${number} to ${end}` : `line ${number}`,
    );
    const isList = Array.isArray(value) && Array.isArray(value[0]);
    for (const [at, items] of (isList ? value : [value]).entries()) {
      const place = isList ? `item ${at + 1} of the array on line ${number}` : `line ${number}`;
      yield {
        packet: { type: Type.Event, nsp: MAIN_NAMESPACE, data: asEvent(items, place) },
        progress: isList ? (at + 1) / value.length : end / lines.length,
      };
    }
  }
}

/** The index after the last line of the value that starts here. A pretty-printed array takes several. */
function endOfValue(lines: string[], start: number): number {
  if (!lines[start]?.startsWith("[")) return start + 1;
  let depth = 0;
  for (let index = start; index < lines.length; index++) {
    const line = lines[index] as string;
    for (let at = 0, isInString = false; at < line.length; at++) {
      if (line[at] === "\\") at++;
      else if (line[at] === '"') isInString = !isInString;
      else if (!isInString) depth += +(line[at] === "[") - +(line[at] === "]");
    }
    if (depth <= 0) return index + 1;
  }
  return start + 1;
}

function parse(text: string, place: string): unknown {
  try {
    return JSON.parse(text, MAY_HAVE_BINARY.test(text) ? reviveBinary : undefined);
  } catch (thrown) {
    let problem = `is not valid JSON: ${quote(text)}; ${ADVICE}`;
    if (thrown instanceof UsageError) problem = thrown.message;
    else if (/^42\S*\[/.test(text))
      problem = "is a whole frame; remove what comes before its first [";
    else if (text === "[") problem = "starts an array that never ends; was the file cut short?";
    else if (text === "{") problem = `starts an object, but this is not a HAR; ${ADVICE}`;
    else if (text.startsWith("[")) problem = `is not valid JSON: ${(thrown as Error).message}`;
    throw new UsageError(`${place} ${problem}`);
  }
}

function asEvent(items: unknown, place: string): unknown[] {
  const refusal = (problem: string): UsageError => new UsageError(`${place} ${problem}`);
  if (Array.isArray(items) && isEventName(items[0])) return items;
  if (Array.isArray(items) && typeof items[0] === "string")
    throw refusal(`is Socket.IO's own event ${quote(items[0])}; leave it out`);
  throw refusal(`is not an event: ${quote(JSON.stringify(items))}; ${ADVICE}`);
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

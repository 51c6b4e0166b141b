/** Tells several frames, one to a line, from one frame that is wrapped over several lines. */
import { readTextPacket } from "../capture/text-packet.js";
import type { Payload } from "../capture/types.js";
import { linesOf, RECORD_SEPARATOR, unquoted } from "./encoding.js";
import { isOneValue, startsLikePacket } from "./framing.js";
import { oneFrame } from "./one-frame.js";
import { pollingPayloads } from "./polling.js";
import type { InputForm } from "./types.js";
import { UsageError } from "./usage-error.js";

/** Undefined if the text is to be read as one frame. */
export function framesByLine(text: string, form?: InputForm): Payload[] | undefined {
  const lines = linesOf(text)
    .map((content, index) => ({ content, number: index + 1 }))
    .filter(({ content }) => content !== "");
  if (lines.length < 2) return undefined;
  const wrapped = attempt(() => oneFrame(text, form));
  const joined = wrapped instanceof UsageError ? undefined : wrapped?.bytes;
  if (joined && isOneValue(joined)) return undefined;

  const payloads: Payload[] = [];
  for (const { content, number } of lines) {
    const read = attempt(() => payloadsOn(content, form));
    if (Array.isArray(read)) {
      for (const payload of read) payloads.push(payload);
    } else if (!joined && payloads.length > 0 && payloads.every(isLikelyFrame)) {
      throw new UsageError(
        `line ${number}: ${read?.message ?? "it is not a frame in any known form"}`,
      );
    } else {
      return undefined;
    }
  }
  const isList = joined ? payloads.every(isLikelyFrame) : isLikelyFrame(payloads[0] ?? "");
  return isList ? payloads : undefined;
}

function payloadsOn(line: string, form?: InputForm): Payload[] | undefined {
  if (line.includes(RECORD_SEPARATOR)) return pollingPayloads(line);
  if (!form && readTextPacket(unquoted(line))) return [unquoted(line)];
  const frame = oneFrame(line, form);
  return frame && [frame.bytes];
}

function isLikelyFrame(payload: Payload): boolean {
  return typeof payload === "string" || isOneValue(payload) || startsLikePacket(payload);
}

function attempt<Result>(read: () => Result): Result | UsageError {
  try {
    return read();
  } catch (thrown) {
    if (thrown instanceof UsageError) return thrown;
    throw thrown;
  }
}

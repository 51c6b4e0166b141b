/** Reads pasted text as one frame in any form, or as several frames, one to a line. */

import { type Payload, RECORD_SEPARATOR } from "../../inspect/connection.js";
import { readTextPacket } from "../capture/text-packet.js";
import { UsageError } from "../command.js";
import { fromBase64, pollingPayloads } from "./base64.js";
import { linesOf, unquoted } from "./encoding.js";
import { isOneValue, isWholeDelta, startsLikePacket } from "./framing.js";
import { fromHex } from "./hex.js";
import { fromByteArray, fromPython } from "./printed.js";
import type { Frame, InputForm } from "./types.js";

/** The forms that name themselves come first. Text that could be hex or base64 is hex. */
export function oneFrame(given: string, form?: InputForm): Frame | undefined {
  const text = unquoted(given).replaceAll("\u200b", "");
  if (form === "base64") return fromBase64(text);
  if (form === "hex") return fromHex(text);
  return fromPython(text) ?? fromByteArray(text) ?? fromHex(text) ?? fromBase64(text);
}

/** Gives a frame for each line, or undefined if the text is to be read as one frame. */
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
  const [first = ""] = payloads;
  if (typeof first !== "string" && isWholeDelta(first)) return payloads;
  const isList = joined ? payloads.every(isLikelyFrame) : isLikelyFrame(first);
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

/** Frames as people paste and save them. */

import { type Payload, RECORD_SEPARATOR } from "../../inspect/connection.js";
import type { Capture } from "../capture/capture.js";
import { readTextPacket } from "../capture/text-packet.js";
import { UsageError } from "../command.js";
import { pollingPayloads, WITH_POLLING_PREFIX } from "./base64.js";
import { fromDump } from "./dump.js";
import { refuseStrayCharacter, textOf, unquoted } from "./encoding.js";
import { fromHar } from "./har.js";
import { framesByLine, oneFrame } from "./lines.js";
import { unpacked } from "./source.js";
import type { Input, InputForm, Source } from "./types.js";

export function readInput(given: Source, form?: InputForm): Input {
  const source = form ? given : unpacked(given);
  const input = readUnpacked(source, form);
  return source.packedAs
    ? { ...input, readAs: `${input.readAs} in a ${source.packedAs} file` }
    : input;
}

/** Bytes that are no text are raw. */
function readUnpacked({ bytes: input, readAttached }: Source, form?: InputForm): Input {
  if (input.length === 0) throw new UsageError("the input is empty");
  const text = form === "raw" ? undefined : textOf(input);
  if (text === undefined) {
    if (form && form !== "raw") throw new UsageError(`the input is not text, so it is not ${form}`);
    return { bytes: input, readAs: "raw bytes" };
  }
  if (text === "")
    throw new UsageError("the input is only white space; --from raw reads it as bytes");
  const read = (form ? undefined : fromHar(text, readAttached)) ?? fromText(text, form);
  if (read) return read;
  refuseStrayCharacter(text);
  if (/^\d+(-?\/[^,]*,\d*|-\d*)?[[{]/.test(unquoted(text)))
    throw new UsageError("this is a JSON text frame, not MessagePack");
  if (/^\{\s*"/.test(text)) throw new UsageError("this is JSON, but not a HAR or a Buffer");
  throw new UsageError(
    `the input is text, but not ${form ?? "hex or base64"}; --from raw reads it as bytes`,
  );
}

function fromText(text: string, form?: InputForm): Input | undefined {
  const body = unquoted(text);
  const dump = form === "base64" ? undefined : fromDump(body);
  if (dump) return dump;
  const lines = framesByLine(text, form);
  if (lines) return captureOf(lines, "one frame to a line");
  if (form !== "hex" && body.includes(RECORD_SEPARATOR)) return fromPollingBody(body);
  if (!form) refuseTextPacket(body);
  return oneFrame(text, form);
}

function fromPollingBody(body: string): Input | undefined {
  const payloads = pollingPayloads(body);
  if (payloads.length === 0) return undefined;
  const [bytes, ...others] = payloads.filter((payload) => typeof payload !== "string");
  if (!bytes || others.length > 0) return captureOf(payloads, "a polling body");
  const skipped = payloads.length > 1 ? `, less ${payloads.length - 1} in text` : "";
  return { bytes, readAs: WITH_POLLING_PREFIX + skipped };
}

/** `40` is also hex and `2probe` base64, but of nothing that anyone sends. */
function refuseTextPacket(text: string): void {
  const packet = readTextPacket(text);
  if (!packet) return;
  const kind = packet.isSocketIo ? "a JSON" : "an Engine.IO";
  const asHex = /^\d\d$/.test(text) ? "; --from hex reads it as a byte" : "";
  throw new UsageError(`this is ${kind} text frame, not MessagePack: ${packet.title}${asHex}`);
}

export function captureOf(payloads: Payload[], readAs: string): Capture {
  const frames = payloads.map((payload) => ({ payload }));
  return { readAs, connections: [{ isEngineIo: true, frames }], notes: [], hasLosses: false };
}

/**
 * Packets in the default parser's format: https://socket.io/docs/v4/socket-io-protocol/
 * It is written here because socket.io-parser's versions differ, and none says what a client refuses.
 */
import { fail, failOverLimit } from "../../codec/internal.js";
import { MAIN_NAMESPACE, type Packet, Type } from "../packet.js";
import { isPlainJson } from "./plain.js";
import { isBinary, jsonView, mapMembers } from "./view.js";

/** What the decoders of JSON clients take. */
export interface JsonLimits {
  readonly maxAttachments: number;
  readonly maxArguments: number;
}

export const NO_JSON_LIMITS: JsonLimits = { maxAttachments: Infinity, maxArguments: Infinity };

/** A client looks for attachments no deeper than this, and refuses a packet that goes on. */
const DEEPEST_WITH_BINARY = 100;
/** The default `maxPayload` of a client in Node. Records can grow to more as text. */
const LONGEST_TEXT = 100 * 2 ** 20;

/** The text frame, then the attachments. It fails for a packet that would cost a client its connection. */
export function jsonFrames({ type, nsp, id, data }: Packet, limits: JsonLimits): unknown[] {
  const isPlain = typeof data !== "object" || data === null || isPlainJson(data);
  let payload = isPlain ? data : jsonView(data);
  const attachments: unknown[] = [];
  if (Array.isArray(payload)) {
    checkArguments(payload, type === Type.Event, limits);
    if (!isPlain) payload = detachBinary(payload, attachments, limits);
  }
  const start =
    attachments.length > 0 ? `${type + Type.BinaryEvent - Type.Event}${attachments.length}-` : type;
  const namespace = nsp && nsp !== MAIN_NAMESPACE ? `${nsp},` : "";
  const text = `${start}${namespace}${id ?? ""}${payload == null ? "" : JSON.stringify(payload)}`;
  if (text.length * 3 >= LONGEST_TEXT && Buffer.byteLength(text) >= LONGEST_TEXT) {
    fail("MAX_LENGTH", "it is over 100 MiB as JSON");
  }
  return [text, ...attachments];
}

function checkArguments(items: unknown[], isEvent: boolean, { maxArguments }: JsonLimits): void {
  if (items.length > maxArguments) failOverLimit("MAX_ARGUMENTS", "maxArguments", maxArguments);
  if (isEvent && typeof items[0] !== "string" && typeof items[0] !== "number") {
    fail("INVALID_PACKET", "its name must be a string or a finite number");
  }
}

/** Moves each binary to `attachments`, and leaves a placeholder. */
function detachBinary(items: unknown[], attachments: unknown[], limits: JsonLimits): unknown {
  let isTooDeep = false;
  let hasFalsePlaceholder = false;

  function detach(value: unknown, depth: number): unknown {
    if (value && depth > DEEPEST_WITH_BINARY) isTooDeep = true;
    if (isBinary(value)) return { _placeholder: true, num: attachments.push(value) - 1 };
    // Raw JSON is frozen, and a view has nothing else that is.
    if (typeof value !== "object" || value === null || Object.isFrozen(value)) return value;
    if ((value as { _placeholder?: unknown })._placeholder === true) hasFalsePlaceholder = true;
    return mapMembers(value, (member) => detach(member, depth + 1));
  }

  const detached = detach(items, 0);
  if (attachments.length === 0) return detached;
  if (attachments.length > limits.maxAttachments) {
    failOverLimit("MAX_LENGTH", "maxAttachments", limits.maxAttachments);
  }
  if (isTooDeep) fail("MAX_DEPTH", `it has binary, and over ${DEEPEST_WITH_BINARY} levels`);
  if (hasFalsePlaceholder) fail("INVALID_PACKET", "it has binary, and a `_placeholder` of its own");
  return detached;
}

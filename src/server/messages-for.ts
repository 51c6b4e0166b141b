/** Which messages one connection gets for a packet, given its format, its slots and its history. */
import { type Packet, Type } from "../parser/packet.js";
import type { AdaptiveFormat } from "./formats/adaptive.js";
import { canBeKept, Deltas } from "./formats/deltas.js";
import type { Formats } from "./formats/formats.js";
import type { Message } from "./formats/message.js";
import type { Encoded, Outgoing } from "./formats/outgoing.js";
import type { Histories } from "./outbox/histories.js";
import type { Outbox } from "./outbox/outbox.js";
import { markTold, untoldOf } from "./outbox/seats.js";
import type { Reporter } from "./reporter.js";
import type { WriteOptions } from "./socket-io/connection.js";

export type Recipient = Pick<Outbox, "format" | "row" | "bit" | "history" | "joining">;

export interface Sender {
  readonly formats: Formats | undefined;
  readonly histories: Histories | undefined;
  readonly reporter: Reporter;
}

/** The caller must queue them, since they count as sent. */
export function messagesFor(
  recipient: Recipient,
  outgoing: Outgoing,
  options: WriteOptions | undefined,
  server: Sender,
): readonly Message[] {
  const formats = server.formats as Formats;
  const { skipped } = server.reporter;
  const { format = formats.own } = recipient;
  // JSON's rules are looser, so it cannot stand in for the others in `emit`.
  if (format.name !== "JSON" && formats.adaptive !== undefined) formats.likely = format;
  const encoded = outgoing.encodedIn(format, skipped);
  const isReplay = recipient.joining !== undefined && noteWhileJoining(recipient, outgoing.packet);
  if (encoded.entries === undefined) return encoded.messages;

  const untold = untoldOf(recipient, encoded.entries);
  // A listener may have sent other packets since this was encoded, and one taken a slot that it uses.
  if (untold?.some(({ isLive }) => !isLive))
    return outgoing.encodedIn(formats.compact, skipped).messages;
  // Recovery does not remember which events were sent with `compress(false)`.
  const isSecret = options?.compress === false || isReplay;
  const delta = isSecret
    ? undefined
    : deltaFor(recipient, outgoing.packet, encoded, options, server);
  if (untold === undefined) return delta === undefined ? encoded.messages : [delta];
  markTold(recipient, untold);
  const adaptive = format as AdaptiveFormat;
  return delta === undefined
    ? adaptive.withDefinitions(encoded, untold)
    : [adaptive.definitionsOf(untold), delta];
}

/** Whether the packet comes before its namespace's answer to the CONNECT. */
function noteWhileJoining(recipient: Recipient, { type, nsp }: Packet): boolean {
  const joining = recipient.joining as Set<string>;
  if (type === Type.Event) return joining.has(nsp);
  const isAnswer = type === Type.Connect || type === Type.ConnectError;
  if (isAnswer) joining.delete(nsp);
  if (joining.size === 0) recipient.joining = undefined;
  return false;
}

function deltaFor(
  { history }: Recipient,
  { type, data }: Packet,
  encoded: Encoded,
  options: WriteOptions | undefined,
  { histories }: Sender,
): Message | undefined {
  const message = encoded.messages[0] as Message;
  if (history === undefined || !canBeKept(message)) return undefined;
  const event = type === Type.Event ? (data as unknown[])[0] : null;
  encoded.deltas ??= new Deltas(message, event, options?.preEncoded === true);
  return encoded.deltas.messageFor(history, histories as Histories);
}

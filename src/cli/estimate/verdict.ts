/** What the figures mean, in sentences, and how they are rounded. */
import type { Estimate } from "./estimate.js";

/** Saving less than a fifth does not pay for a new parser in every client. */
const LITTLE_GAIN = 0.8;
/** Sizes within this share of each other count as the same. */
const SAME_WITHIN = 0.05;
/** Before this many messages on a connection, most are sent before anything has been learnt. */
const FEW_MESSAGES = 20;
/** A shorter capture gives no rate worth stating. */
const LEAST_SECONDS = 10;
/** `upstream` is worth a mention if it saves this share of all that JSON takes. */
const WORTH_UPSTREAM = 0.02;
const SECONDS_IN_HOUR = 3600;

export function verdictOn(estimate: Estimate, isPartial: boolean): string[] {
  return [
    ...(isPartial ? ["Some messages are missing, as noted, so this holds only for the rest."] : []),
    ...(estimate.events.length > 0 ? onReceived(estimate) : ["The clients received no event."]),
    ...onSent(estimate),
  ];
}

function onSent({ total, sent }: Estimate): string[] {
  const { json, sockpack, upstream = sockpack } = sent.total;
  if (sockpack - upstream < WORTH_UPSTREAM * (total.json + json)) return [];
  return [
    `With upstream: deltas(), clients send ${percent(upstream / json)} of JSON's bytes, and without it ${percent(sockpack / json)}.`,
  ];
}

function onReceived(estimate: Estimate): string[] {
  const { total, events, connections, seconds, isMeasured } = estimate;
  const { json, sockpack } = total;
  const messages = events.reduce((sum, event) => sum + event.messages, 0);
  const sentences = [
    sockpack > LITTLE_GAIN * json
      ? `There is little to gain in bytes: sockpack sends ${percent(sockpack / json)} of JSON's. accelerate(io) still saves a busy server CPU, and works with the default parser.`
      : `sockpack sends ${percent(1 - sockpack / json)} fewer bytes than JSON.`,
  ];
  if (sockpack < json && seconds >= LEAST_SECONDS * connections) {
    const saved = bytesText(((json - sockpack) / seconds) * SECONDS_IN_HOUR);
    sentences.push(`At this rate, it saves ${saved} an hour for each connection.`);
  }
  sentences.push(besideDeflate(estimate));
  if (!isMeasured && sockpack <= LITTLE_GAIN * json) {
    sentences.push(
      "Broadcasts can take more than shown: about a fifth more, and double if a busy server relays them or their recipients keep changing.",
    );
  }
  if (messages < FEW_MESSAGES * connections)
    sentences.push(
      "This capture has few messages, and sockpack learns from repeats. A few hundred are a better guide.",
    );
  return sentences;
}

function besideDeflate({ total: { deflate, sockpack } }: Estimate): string {
  if (Math.abs(sockpack / deflate - 1) <= SAME_WITHIN)
    return "JSON with deflate sends about as many bytes as sockpack, for more CPU and memory.";
  return sockpack < deflate
    ? `It sends ${percent(1 - sockpack / deflate)} fewer bytes than JSON with deflate.`
    : `JSON with deflate sends ${percent(1 - deflate / sockpack)} fewer bytes than sockpack, for more CPU and memory. If only bytes matter, choose perMessageDeflate.`;
}

const UNITS = ["B", "kB", "MB", "GB", "TB"];

/** Rounds to three digits. */
export function bytesText(bytes: number): string {
  const rounded = Number(Math.round(bytes).toPrecision(3));
  const power = Math.min(Math.floor(Math.log10(rounded || 1) / 3), UNITS.length - 1);
  return power === 0
    ? `${rounded} B`
    : `${(rounded / 1000 ** power).toPrecision(3)} ${UNITS[power]}`;
}

/** Never rounds to 0% or 100%. */
export function percent(share: number): string {
  const whole = Math.round(share * 100);
  if (whole === 0 && share > 0) return "under 1%";
  return whole === 100 && share < 1 ? "over 99%" : `${whole}%`;
}

/** How a channel's deltas are told from its values: see "Compressed channels" in docs/wire-format.md. */
import { Format } from "../codec/internal.js";

/** The byte that starts no MessagePack. */
export const MARK: number = Format.NeverUsed;
/** The byte after `MARK` in a receipt. No delta starts with it. */
export const RECEIPT = 0x80;

/** A fixint with bytes after it is no MessagePack either, so most deltas need no mark. */
export function isUnmarkedDelta(message: Uint8Array): boolean {
  const first = message[0] as number;
  return (
    message.length > 1 && (first <= Format.PositiveFixintMax || first >= Format.NegativeFixint)
  );
}

export function isReceipt(message: Uint8Array): boolean {
  return message.length === 2 && message[0] === MARK && message[1] === RECEIPT;
}

/** The delta in a message, or undefined for a value. The first delta always has a mark. */
export function deltaIn(message: Uint8Array, isFirst: boolean): Uint8Array | undefined {
  if (message[0] === MARK) return message.subarray(1);
  return !isFirst && isUnmarkedDelta(message) ? message : undefined;
}

/**
 * What a server asks of a client's references, so that the app can log them and send them on. The
 * reader's counts settle that for most messages. Where they leave doubt, the message is tried.
 */
import {
  type Decoder,
  fail,
  failOverLimit,
  OVERGROWN,
  type TryEcho,
} from "../../codec/internal.js";
import type { Growth } from "./scope.js";

/** The same references stand for more bytes in one wire than in another, so a client gets less. */
const CLIENTS_SHARE = 1 / 4;
/** A record's byte can stand for about this many in the standard wire, and no byte for more. */
const MOST_EXPANSION = 128;
/** Growth of up to this many times the frame's size is not charged to its connection. */
const FREE_GROWTH = 16;
/** What writing a byte of growth as JSON may take. */
const MICROSECONDS_PER_BYTE = 0.05;
/** Arguments may be tried one at a time for this many bytes, beyond four times their frame. */
const TRIAL_BYTES = 64 * 1024;

/** What a reader has counted of one message's references. */
export interface Tally {
  /** The levels of all the values that reach a cycle. One order of writing could nest them all. */
  cyclicLevels: number;
  /** Growth that is no longer a reference when it is sent on, as with a bigint. */
  copiedBytes: number;
  dependsOnOrder: boolean;
  /** The arguments that refer into earlier ones. Alone, each has those cycles in full. */
  readonly borrowers: { values: unknown[]; index: number; cyclicBytes: number }[];
}

export function emptyTally(): Tally {
  return { cyclicLevels: 0, copiedBytes: 0, dependsOnOrder: false, borrowers: [] };
}

interface Counts {
  readonly growth: Growth;
  readonly tally: Tally | undefined;
  readonly deepest: number;
}

export function checkRelay(
  decoder: Decoder,
  data: unknown,
  values: unknown[],
  mayOutgrowLimits: boolean,
  tryEcho: TryEcho,
  maxGrowth: number,
): boolean {
  const { end: size, settings, growth, tally, deepest } = decoder as Decoder & Counts;
  if (tally === undefined) return false;
  const { borrowers } = tally;
  if (tally.copiedBytes > FREE_GROWTH * size)
    fail("MAX_LENGTH", "it refers too often to a value that is copied when it is sent on");

  const allowed = Math.floor(maxGrowth * CLIENTS_SHARE);
  let most = 0;
  function count(bytes: number): void {
    most = Math.max(most, bytes);
    if (most > allowed)
      failOverLimit("MAX_LENGTH", "a quarter of maxGrowth of references()", allowed);
  }
  count(borrowers.reduce((sum, { cyclicBytes }) => sum + cyclicBytes, growth.bytes));
  if (growth.strict > allowed) Object.defineProperty(data, OVERGROWN, { value: true });

  // The innermost value may be an ext of two levels.
  const spareLevels = settings.maxDepth - (deepest + 1 + tally.cyclicLevels);
  decoder.checkedDepth = Math.max(decoder.checkedDepth, settings.maxDepth - spareLevels);
  const needsEach = mayOutgrowLimits || spareLevels < 0 || tally.dependsOnOrder;
  if (needsEach && (borrowers.length - 4) * size > TRIAL_BYTES)
    fail("MAX_LENGTH", "too many of its arguments share a large value; send them in one array");
  const tryGroup = (group: unknown[]): void =>
    count(tryEcho(group, (encoder) => (encoder as unknown as Counts).growth.bytes));
  if (needsEach || growth.bytes > Math.min(2 * size, maxGrowth / MOST_EXPANSION)) tryGroup(values);
  if (needsEach) for (const { values: all, index } of borrowers) tryGroup([all[index]]);

  decoder.parseCost += Math.max(most - FREE_GROWTH * size, 0) * MICROSECONDS_PER_BYTE;
  return true;
}

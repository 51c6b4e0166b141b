/** Decides whether a broadcast is coded once, in its audience's group, or as each reader's own. */
import { Limit, SHORTEST_LONG } from "../format.js";
import type { Frame } from "./frame.js";
import { Group } from "./group.js";
import type { Histories } from "./histories.js";

/** After this many broadcasts in a turn, the writer is in a hurry. Up to the lower count, it is at leisure. */
const BROADCASTS_IN_HURRY = 64;
const BROADCASTS_AT_LEISURE = 4;
/** A broadcast below this length would save a byte at best, and may need one to name its lane. */
const SHORTEST_BROADCAST = 6;
/** In a hurry, a broadcast below this length would cost more to compress than to send. */
const SHORTEST_IN_HURRY = 24;
/** Up to this many readers each get a frame as their own, which takes fewer bytes and no further window. */
const SMALL_AUDIENCE = 4;
/** Up to this many readers get a short frame as their own if they may not stay together, since a new window is empty. */
const MODEST_AUDIENCE = 32;
/** Once a kind of frame has gone to this many new audiences, the next gets a window only after some frames. */
const MANY_AUDIENCES = 4;
const FRAMES_TO_LAST = 8;
/** This many readers that lack some of a window, such as those who send to it, get a coding of their own. */
const OWN_CODINGS = 4;
/** At leisure, more readers may have a coding of their own for new text, as in a chat, until their frames come to this many bytes. */
const SPARE_BYTES = 8192;

/** Who a broadcast is for. */
export interface Audience {
  /** A short string that is the same for broadcasts with mostly the same readers, such as a room's name. */
  readonly key: string;
  /** The number of readers, or an estimate that is too high. */
  readonly size: number;
  /** Whether the readers are listed anew for each broadcast, and so may differ though the key does not. */
  readonly isListed?: boolean;
  /** Who is left out, if it is relayed. */
  readonly sender: unknown;
}

/**
 * Makes a frame a broadcast. It must be called in the order in which the readers get their frames.
 * Gives false for one that is best sent as it is.
 */
export function assignToAudience(frame: Frame, audience: Audience, histories: Histories): boolean {
  const { length } = frame.bytes;
  const { key, size } = audience;
  if (size <= 1) return true;
  const broadcasts = histories.countBroadcast();
  const isInHurry = broadcasts > BROADCASTS_IN_HURRY;
  if (length < (isInHurry ? SHORTEST_IN_HURRY : SHORTEST_BROADCAST)) return false;
  frame.readers = size;
  let group = histories.groups.get(key) as Group | undefined;
  if (length > Limit.WindowedFrame) {
    frame.group = group ?? new Group(histories, key);
    return true;
  }
  if (size <= SMALL_AUDIENCE) return true;
  if (size <= MODEST_AUDIENCE && length < SHORTEST_LONG && !isInHurry) {
    if (audience.isListed || (group === undefined && mayNotLast(key, frame.kind, histories)))
      return true;
  }
  if (group === undefined) {
    group = new Group(histories, key);
    if (!histories.register(key, group)) return false;
  }
  histories.touch(group);
  frame.group = group;
  frame.ownCodings = isInHurry ? 0 : OWN_CODINGS;
  frame.spareCodings = broadcasts > BROADCASTS_AT_LEISURE ? 0 : Math.floor(SPARE_BYTES / length);
  group.enter(frame, audience.sender);
  return true;
}

/** Whether a new audience may be one of many that end soon, such as a room for each job. */
function mayNotLast(key: string, kind: unknown, histories: Histories): boolean {
  return (
    histories.countSighting(kind) > MANY_AUDIENCES && histories.countSighting(key) <= FRAMES_TO_LAST
  );
}

/** All that the writer guesses about MessagePack, in which most frames are. A wrong guess costs only bytes. */

/** The byte before a float64. */
export const FLOAT_MARK = 0xcb;
export const FLOAT_SIZE = 8;
/** The first bytes of a bin32 and of an ext32. */
const BLOB_MARKS = [0xc6, 0xc9];
/** A blob's header is looked for among so many of a frame's first bytes. */
const BLOB_REACH = 1024;

/** Where the float64 starts that the byte at `at` may belong to, after `floor`, or -1. */
export function floatBefore(frame: Uint8Array, at: number, floor: number): number {
  for (let start = at; start > floor && start > at - FLOAT_SIZE; start--)
    if (frame[start - 1] === FLOAT_MARK) return start;
  return -1;
}

/** Whether a long frame is mostly one binary value, such as an image. */
export function holdsBlob(frame: DataView): boolean {
  for (let at = 0; at < BLOB_REACH; at++) {
    if (!BLOB_MARKS.includes(frame.getUint8(at))) continue;
    const length = frame.getUint32(at + 1);
    if (length < frame.byteLength && 2 * length > frame.byteLength) return true;
  }
  return false;
}

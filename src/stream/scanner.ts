import {
  Format,
  failOverLimit,
  impliedLength,
  isArray,
  isExt,
  isMap,
  lengthFieldSize,
} from "../codec/internal.js";

/** What a format's length counts, as the number of values for each unit of it. */
const enum Counts {
  Bytes = 0,
  Items = 1,
  Entries = 2,
}

/** For each format: `fieldSize | counts << 3 | isExt << 5 | impliedLength << 6`. One look-up for all four. */
const FORMATS = /* @__PURE__ */ Uint16Array.from({ length: 256 }, (_, format) => {
  const counts = isMap(format) ? Counts.Entries : isArray(format) ? Counts.Items : Counts.Bytes;
  const fieldSize = lengthFieldSize(format);
  return (
    fieldSize |
    (counts << 3) |
    (+isExt(format) << 5) |
    ((fieldSize ? 0 : impliedLength(format)) << 6)
  );
});

/**
 * Finds where values end, across any chunking, and looks at each byte at most once. It builds
 * nothing, and leaves what is malformed to the decoder.
 */
export class Scanner {
  /** Values that the current one still needs, itself included. */
  private pending = 1;
  /** Bytes of the current value so far, with those of a payload that has been announced. */
  private size = 0;
  private payloadLeft = 0;
  /** A length field that a chunk has cut: its format's entry, its bytes to come, its value so far. */
  private entry = 0;
  private fieldLeft = 0;
  private length = 0;

  constructor(private readonly maxMessageBytes: number) {}

  /** Returns where the current value ends, or -1 if it goes on after this chunk. */
  scan(chunk: Uint8Array, start: number): number {
    const end = chunk.length;
    let { pending, size, payloadLeft, entry, fieldLeft, length } = this;
    let at = start;
    for (;;) {
      if (payloadLeft > end - at) {
        payloadLeft -= end - at;
        break;
      }
      at += payloadLeft;
      payloadLeft = 0;
      if (pending === 0) {
        this.pending = 1;
        this.size = this.payloadLeft = this.fieldLeft = 0;
        return at;
      }
      if (fieldLeft === 0) {
        if (at === end) break;
        const format = chunk[at++] as number;
        // Nothing after this byte can be read, so the decoder is shown it at once.
        if (format === Format.NeverUsed) pending = 1;
        entry = FORMATS[format] as number;
        fieldLeft = entry & 7;
        length = entry >> 6;
        size += 1 + fieldLeft;
      }
      for (; fieldLeft > 0 && at < end; fieldLeft--)
        length = length * 256 + (chunk[at++] as number);
      if (fieldLeft > 0) break;

      const counts = (entry >> 3) & 3;
      pending += counts * length - 1;
      if (counts === Counts.Bytes) payloadLeft = length + ((entry >> 5) & 1);
      size += payloadLeft;
      // Each value still to come takes at least a byte.
      if (size + pending > this.maxMessageBytes)
        failOverLimit("MAX_LENGTH", "maxMessageBytes", this.maxMessageBytes);
    }
    Object.assign(this, { pending, size, payloadLeft, entry, fieldLeft, length });
    return -1;
  }
}

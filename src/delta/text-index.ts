const KEPT_CELLS = 2 ** 12;
const MOST_BITS = 18;

export function hashAt(text: string, at: number): number {
  const word =
    text.charCodeAt(at) |
    (text.charCodeAt(at + 1) << 8) |
    (text.charCodeAt(at + 2) << 16) |
    (text.charCodeAt(at + 3) << 24);
  return Math.imul(word, 0x9e3779b1);
}

/** Of eight bytes, since four recur too often in a long text to tell its parts apart. */
export function longHashAt(text: string, at: number): number {
  return Math.imul(hashAt(text, at) ^ (hashAt(text, at + 4) >>> 9), 0x85ebca6b);
}

/** Where each hash was last seen in one text. */
export class TextIndex {
  private readonly kept = new Int32Array(KEPT_CELLS);
  private cells = this.kept;
  private shift = 0;

  /** Nothing of an earlier text may stay, or it could show in a delta's size. */
  reset(entries: number): void {
    const bits = Math.min(Math.max(32 - Math.clz32(entries), 6), MOST_BITS);
    const size = 1 << bits;
    this.shift = 32 - bits;
    this.cells = size > KEPT_CELLS ? new Int32Array(size) : this.kept.fill(0, 0, size);
  }

  /** Takes in a sample of a text's long hashes. A copy that is found late reaches back to its start. */
  cover(text: string): void {
    const stride = text.length < 2 ** 14 ? 3 : text.length < 2 ** 18 ? 7 : 13;
    this.reset((2 * text.length) / stride);
    for (let at = 0; at + 8 <= text.length; at += stride) this.set(longHashAt(text, at), at);
  }

  get(hash: number): number {
    return this.cells[hash >>> this.shift] as number;
  }

  set(hash: number, position: number): void {
    this.cells[hash >>> this.shift] = position;
  }
}

/** What the search hands to a coder. */
import { SHORTEST_LONG } from "../format.js";

/** The integers of one step, which is a run of literals and then a copy. */
export const enum Field {
  Literals,
  /** A `Source`, or `DECIMAL`. */
  Source,
  /** The copy's position in its source. For `DECIMAL`, the digits after the point. */
  From,
  /** The copy's length. For `DECIMAL`, the change in units of the last digit. */
  Length,
  SourceLength,
  /** The source's byte after the copy. For `DECIMAL`, the last byte that was copied. */
  Expected,
  Count,
}

/** In the place of a source: the step changes the float64 that the last copy ended in. */
export const DECIMAL = -2;

/** The search ends after this many steps, which leaves the rest of a very long frame as literals. */
export const MOST_STEPS = 2 ** 20;
const KEPT_CELLS = 2 ** 14;

/** Integers that serve one frame after another. What a long frame needs is kept only until memory is collected. */
export class Scratch {
  private readonly kept = new Int32Array(KEPT_CELLS);
  cells = this.kept;
  private larger: WeakRef<Int32Array<ArrayBuffer>> | undefined = undefined;

  /** Makes room for this many cells, without clearing them. */
  reserve(length: number): void {
    if (length <= this.cells.length) return;
    const known = this.larger?.deref();
    this.cells = known !== undefined && known.length >= length ? known : new Int32Array(length);
    this.larger = new WeakRef(this.cells);
  }

  release(): void {
    this.cells = this.kept;
  }
}

/** The steps of one frame. The bytes after the last step are literals. */
export class Steps extends Scratch {
  /** How many cells are in use. */
  end = 0;
  /** The work that the search took. */
  work = 0;
  /** About the bits that the copies save. */
  gain = 0;

  start(frameLength: number): void {
    // No step is for under two bytes. Pages that are never written take no memory.
    this.reserve(Field.Count * Math.min(frameLength >> 1, MOST_STEPS + 2));
    this.end = this.work = this.gain = 0;
  }

  /** The base or the frame of the window that supplies a quarter of a long frame, if the likeliest does. */
  originOf(frameLength: number): number | undefined {
    if (frameLength < SHORTEST_LONG) return undefined;
    const { cells: fields, end } = this;
    let [leader, lead, total] = [-1, 0, 0];
    for (let step = 0; step < end; step += Field.Count) {
      const source = fields[step + Field.Source] as number;
      const length = fields[step + Field.Length] as number;
      if (source < 0) continue;
      lead += source === leader ? length : -length;
      if (lead < 0) [leader, lead] = [source, -lead];
    }
    for (let step = 0; step < end; step += Field.Count)
      if (fields[step + Field.Source] === leader) total += fields[step + Field.Length] as number;
    return leader >= 0 && 4 * total >= frameLength ? leader : undefined;
  }

  add(
    literals: number,
    source: number,
    from: number,
    length: number,
    sourceLength: number,
    expected: number,
  ): void {
    const { end } = this;
    const fields = this.cells;
    fields[end + Field.Literals] = literals;
    fields[end + Field.Source] = source;
    fields[end + Field.From] = from;
    fields[end + Field.Length] = length;
    fields[end + Field.SourceLength] = sourceLength;
    fields[end + Field.Expected] = expected;
    this.end = end + Field.Count;
  }
}

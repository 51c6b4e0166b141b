import { LONG_SOURCE } from "./format.js";
import type { Source } from "./steps.js";
import { hashAt, TextIndex } from "./text-index.js";

/** Earlier short sources, by `hashAt`. */
export interface Window<Kind extends Source> {
  /** A guess, which is compared before it is used. It sets `position`. */
  find(hash: number): Kind | undefined;
  readonly position: number;
}

const index = /* @__PURE__ */ new TextIndex();

/** Of just these sources, the newest first. It is valid until the next is made. */
export class FixedWindow<Kind extends Source> implements Window<Kind> {
  position = 0;

  constructor(private readonly sources: readonly Kind[]) {
    index.reset(LONG_SOURCE);
    for (let number = sources.length - 1; number >= 0; number--) {
      const { text } = sources[number] as Kind;
      const end = text.length < LONG_SOURCE ? text.length - 3 : 0;
      for (let at = 0; at < end; at++) index.set(hashAt(text, at), number * LONG_SOURCE + at);
    }
  }

  find(hash: number): Kind | undefined {
    const cell = index.get(hash);
    this.position = cell % LONG_SOURCE;
    return this.sources[Math.floor(cell / LONG_SOURCE)];
  }
}

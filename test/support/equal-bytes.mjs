// Vitest compares bytes one at a time, which takes seconds for a large frame. Node's check is quick,
// and no less strict. What it does not find equal is left to Vitest.
import { isDeepStrictEqual } from "node:util";
import { expect } from "vitest";

expect.addEqualityTesters([
  (one, other) => (one instanceof Uint8Array && isDeepStrictEqual(one, other)) || undefined,
]);

import fc from "fast-check";
import { rounds } from "./size.js";

export const seeded = (numRuns = 500) => ({ seed: 20261220, numRuns: rounds(numRuns) });

const text = fc.oneof(
  fc.string(),
  fc.string({ unit: "grapheme" }),
  fc.string({ unit: "binary", maxLength: 300, size: "max" }),
  fc.string({ maxLength: 300, size: "max" }),
);
/** Few names, so that shapes repeat and the key caches are hit. */
const key = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.constantFrom("id", "x", "name", "createdAt", "größe", "toString", "7"),
  },
  { weight: 1, arbitrary: text.filter((name) => name !== "__proto__") },
);
const plainObject = (value, maxKeys) =>
  fc.dictionary(key, value, { maxKeys, noNullPrototype: true });

/** Values that come back as they were sent, with no extensions. */
export const { value: plainValue } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4, depthSize: "small" },
    fc.oneof(
      fc.constant(null),
      fc.boolean(),
      fc.integer(),
      fc.maxSafeInteger(),
      fc.nat(70000),
      fc.double().filter((number) => !Object.is(number, -0)),
      text,
      fc.date({ noInvalidDate: true }),
    ),
    fc.array(tie("value"), { maxLength: 6 }),
    fc.array(fc.double({ noInteger: true }), { maxLength: 20 }),
    fc.array(plainObject(tie("value"), 2), { maxLength: 8 }),
    plainObject(tie("value"), 6),
    plainObject(fc.nat(), 90),
  ),
}));

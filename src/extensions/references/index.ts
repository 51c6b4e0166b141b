import {
  type Decoder,
  type Encoder,
  type Extension,
  type Tracker,
  wholeNumber,
} from "../../codec/internal.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "../built-in.js";
import type { ReferenceHandler } from "./format.js";
import { readingReferences } from "./reader.js";
import { checkRelay } from "./relay.js";
import { writingReferences } from "./writer.js";

interface ReferenceOptions extends BuiltInOptions {
  /**
   * The most bytes that a message may grow by if its repeats were written out, as logging it or
   * sending it as JSON does. Default 8 MiB. A server takes a quarter of that from a client.
   */
  maxGrowth?: number;
}

/** One subclass for each class, so that the engine compiles its methods once. */
const subclasses = /* @__PURE__ */ new WeakMap<object, unknown>();

function subclassOf<Class extends object>(Base: Class, make: (Base: Class) => Class): Class {
  if (!subclasses.has(Base)) subclasses.set(Base, make(Base));
  return subclasses.get(Base) as Class;
}

/** An object that occurs twice in a message arrives as one object, and cycles survive. */
export function references(options?: ReferenceOptions): Extension {
  return builtIn(
    Code.Reference,
    options,
    ({ type, maxGrowth }): ReferenceHandler & Tracker => ({
      type,
      maxGrowth,
      claimsRepeats: true,
      encoder: (Base: typeof Encoder) => subclassOf(Base, writingReferences),
      decoder: (Base: typeof Decoder) => subclassOf(Base, readingReferences),
      checkRelay: (...given) => checkRelay(...given, maxGrowth),
      // Its subclasses write and read each reference, so these see only an ext of another format.
      write(): void {},
      read: () => failPayload("a reference", "in a fixext 1, 2 or 4"),
    }),
    { maxGrowth: wholeNumber(8 * 2 ** 20, 0) },
  );
}

import type { Decoder } from "../codec/decoder.js";
import type { Encoder } from "../codec/encoder.js";
import { fail } from "../codec/fault.js";
import { type Extension, oneOf } from "../codec/options.js";
import { type BuiltInOptions, builtIn, Code, failPayload } from "./built-in.js";
import { patternCost } from "./pattern-cost.js";
import { checkRewritable, parseOrRefuse, writeTextPayload } from "./text-payload.js";

/** Microseconds that the costly patterns of one message may take to parse, at worst. */
const MESSAGE_BUDGET = 100_000;

interface RegExpOptions extends BuiltInOptions {
  /** Take patterns however slow they are to parse, for bytes of your own. Default `false`. */
  trusted?: boolean;
}

/** Sends a `RegExp` as the text `/source/flags`. A peer's pattern can be slow to run. */
export function regExp(options?: RegExpOptions): Extension {
  return builtIn(
    Code.RegExp,
    options,
    ({ type, trusted }) => {
      const costOf = trusted ? () => 0 : patternCost;
      return {
        type,
        classes: [RegExp],
        write(encoder: Encoder, { source, flags }: RegExp): void {
          spend(encoder, costOf(source, flags));
          writeTextPayload(encoder, type, `/${source}/${flags}`);
        },
        read(decoder: Decoder, size: number): RegExp {
          const text = decoder.utf8(size);
          const end = text.lastIndexOf("/");
          if (text[0] !== "/" || end < 1) failPayload("a RegExp", "/source/flags");
          const [source, flags] = [text.slice(1, end), text.slice(end + 1)];
          const cost = costOf(source, flags);
          spend(decoder, cost);
          const pattern = parseOrRefuse("a RegExp", () => new RegExp(source, flags));
          // `source` gains escapes, and those count when it is sent on.
          spend(decoder, Math.max(0, costOf(pattern.source, flags) - cost));
          checkRewritable(decoder, String(pattern));
          return pattern;
        },
      };
    },
    { trusted: oneOf(false, true) },
  );
}

function spend(message: { spent: number; isTrusted: boolean }, cost: number): void {
  if (message.isTrusted) return;
  // Whole numbers, so that the sum is the same in any order.
  message.spent += Math.ceil(cost);
  if (message.spent > MESSAGE_BUDGET) {
    fail("MAX_LENGTH", "the message's patterns could be too slow to parse; send fewer, or as text");
  }
}

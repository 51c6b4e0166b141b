import {
  type Extension,
  fail,
  MESSAGE_BUDGET,
  type Message,
  oneOf,
  type ValueReader,
  type ValueWriter,
} from "../codec/internal.js";
import {
  type BuiltInOptions,
  builtIn,
  Code,
  checkRewritable,
  failPayload,
  parseOrRefuse,
  writeTextPayload,
} from "./built-in.js";
import { patternCost } from "./pattern-cost.js";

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
        write(writer: ValueWriter, { source, flags }: RegExp): void {
          spend(writer, costOf(source, flags));
          writeTextPayload(writer, type, `/${source}/${flags}`);
        },
        read(reader: ValueReader, size: number): RegExp {
          const text = reader.readUtf8(size);
          const end = text.lastIndexOf("/");
          if (text[0] !== "/" || end < 1) failPayload("a RegExp", "/source/flags");
          const [source, flags] = [text.slice(1, end), text.slice(end + 1)];
          const cost = costOf(source, flags);
          spend(reader, cost);
          const pattern = parseOrRefuse("a RegExp", () => new RegExp(source, flags));
          // `source` gains escapes, and those count when it is sent on.
          spend(reader, Math.max(0, costOf(pattern.source, flags) - cost));
          checkRewritable(reader, String(pattern));
          return pattern;
        },
      };
    },
    { trusted: oneOf(false, true) },
  );
}

function spend(message: Message, cost: number): void {
  if (message.isTrusted) return;
  // Whole numbers, so that the sum is the same in any order.
  message.parseCost += Math.ceil(cost);
  if (message.parseCost > MESSAGE_BUDGET) {
    fail("MAX_LENGTH", "the message's patterns could be too slow to parse; send fewer, or as text");
  }
}

/**
 * An engine parses a pattern as the `RegExp` is made, in time that can grow with the square of its
 * length, and nothing can interrupt that. So a pattern is priced before it is parsed.
 *
 * Prices are in microseconds, about the worst that V8 was measured to take. Every pattern pays by
 * the square of its length, so one that is slow for a reason that is not known here is still short.
 */

/** What a pattern may cost for each of its characters without drawing on the message's budget. */
const FREE_PER_CHARACTER = 1;
const PER_LENGTH_SQUARED = 1e-5;
/** Each backreference is compared with the groups. */
const PER_CAPTURE_AND_CHARACTER = 0.01;
const PER_GROUP_AND_CHARACTER = 0.0005;
/** With the `u` or `v` flag, a class is sorted again for each member that it gains. */
const PER_CLASS_LENGTH_SQUARED = 0.04;
/** With the `v` flag, a class may be folded to one case. */
const PER_SET = 100;
const PER_PROPERTY = 150;
/** These hold thousands of strings each. The language allows no others. */
const PROPERTIES_OF_STRINGS = /\\p\{(RGI_|Basic_Emoji|Emoji_Keycap)/g;
const PER_PROPERTY_OF_STRINGS = 16_000;

/** How much of its message's budget a pattern takes. It is 0 for ordinary ones. */
export function patternCost(source: string, flags: string): number {
  const hasSets = flags.includes("v");
  const isUnicode = hasSets || flags.includes("u");
  const { length } = source;
  let cost = PER_LENGTH_SQUARED * length ** 2;
  let openClasses = 0;
  let classLength = 0;
  for (let at = 0; at < length; at++) {
    const character = source[at];
    const start = at;
    if (character === "\\") {
      const escaped = source[++at];
      if (isUnicode && (escaped === "p" || escaped === "P")) cost += PER_PROPERTY;
    } else if (character === "[" && (hasSets || openClasses === 0)) {
      if (openClasses++ === 0) classLength = 0;
      if (hasSets) cost += PER_SET;
    } else if (character === "]" && openClasses > 0) {
      openClasses--;
    } else if (character === "(" && openClasses === 0) {
      const captures = !source.startsWith("(?:", at);
      cost += (captures ? PER_CAPTURE_AND_CHARACTER : PER_GROUP_AND_CHARACTER) * length;
    }
    if (isUnicode && openClasses > 0) {
      // Paid as the class grows, since one that never closes is parsed too.
      const grown = classLength + at - start + 1;
      cost += PER_CLASS_LENGTH_SQUARED * (grown ** 2 - classLength ** 2);
      classLength = grown;
    }
  }
  if (hasSets) cost += PER_PROPERTY_OF_STRINGS * (source.match(PROPERTIES_OF_STRINGS)?.length ?? 0);
  return Math.max(0, cost - FREE_PER_CHARACTER * length);
}

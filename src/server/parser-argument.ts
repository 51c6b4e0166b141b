import type { Parser } from "../parser/configure.js";

/** `import * as parser` and `require` give the module, which also serves as a parser. */
export type ParserArgument = Parser | { default: Parser };

export function parserFrom(given: ParserArgument): Parser {
  const parser = (given as { default?: Parser })?.default ?? (given as Parser);
  if (!parser?.codec) throw new TypeError("The second argument must be a sockpack parser");
  return parser;
}

import { type Extension, oneOf, resolveOptions, wholeNumber } from "../codec/internal.js";
import { bigint } from "./bigint.js";
import { Code } from "./built-in.js";
import { map, set } from "./collections.js";
import { type ErrorExtensionOptions, error } from "./error.js";
import { regExp } from "./reg-exp.js";
import { typedArrays } from "./typed-arrays.js";
import { undefinedValue } from "./undefined.js";
import { url } from "./url.js";

/**
 * Bigints, `Map`, `Set`, `RegExp`, `URL`, `Error`, typed arrays and `undefined`, each of which then
 * comes back as itself. They take eight codes in that order, from `type` (default 112).
 */
export function richTypes(options: ErrorExtensionOptions = {}): Extension[] {
  const { type: first, stack } = resolveOptions<Required<ErrorExtensionOptions>>(options, {
    type: wholeNumber(Code.Bigint, 0),
    stack: oneOf(false, true),
  });
  const moved = (code: Code): { type: number } => ({ type: first + code - Code.Bigint });
  return [
    bigint(moved(Code.Bigint)),
    map(moved(Code.Map)),
    set(moved(Code.Set)),
    regExp(moved(Code.RegExp)),
    url(moved(Code.Url)),
    error({ ...moved(Code.Error), stack }),
    typedArrays(moved(Code.TypedArray)),
    undefinedValue(moved(Code.Undefined)),
  ];
}

import { type Extension, fail, type ValueReader, type ValueWriter } from "../codec/internal.js";
import {
  type BuiltInOptions,
  builtIn,
  Code,
  checkRewritable,
  parseOrRefuse,
  writeTextPayload,
} from "./built-in.js";

/** Parsing an international host name is quadratic. */
const LONGEST_ORIGIN = 1024;
/** Resolving `..` is slow too, which no `href` has in its path. */
const LONGEST_UNRESOLVED = 16_384;
const PARENT_SEGMENT = /^[^?#]*[/\\](\.|%2e){2}[/\\]/i;

/** Sends a `URL` as its `href`. */
export function url(options?: BuiltInOptions): Extension {
  return builtIn(Code.Url, options, ({ type }) => ({
    type,
    classes: typeof URL === "function" ? [URL] : [],
    tags: ["URL"],
    write(writer: ValueWriter, { href }: URL): void {
      checkQuickToParse(href);
      writeTextPayload(writer, type, href);
    },
    read(reader: ValueReader, size: number): URL {
      const text = reader.readUtf8(size);
      checkQuickToParse(text);
      const address = parseOrRefuse("a URL", () => new URL(text));
      checkQuickToParse(address.href);
      checkRewritable(reader, address.href);
      return address;
    },
  }));
}

/** A URL may be long, but its path must start early. */
function checkQuickToParse(text: string): void {
  if (text.length <= LONGEST_ORIGIN) return;
  const start = parseOrRefuse("a URL", () => new URL(text.slice(0, LONGEST_ORIGIN)));
  if (start.pathname.length + start.search.length + start.hash.length <= 1) {
    fail("MAX_LENGTH", `a URL's path must start within ${LONGEST_ORIGIN} characters`);
  }
  const hasSegments = text.length > LONGEST_UNRESOLVED && start.pathname[0] === "/";
  // The platform drops tabs and line breaks before it parses.
  if (hasSegments && PARENT_SEGMENT.test(text.replace(/[\t\n\r]/g, ""))) {
    fail(
      "MAX_LENGTH",
      `a URL of over ${LONGEST_UNRESOLVED} characters must have no .. in its path`,
    );
  }
}

/** Where the input comes from, and with it the files that a HAR may name. */
import { constants } from "node:buffer";
import { readFileSync, realpathSync, statSync } from "node:fs";
import { dirname, isAbsolute, relative, resolve, sep } from "node:path";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { quoted } from "../../inspect/quoting.js";
import { SkippedEntry, UsageError } from "../command.js";
import type { ReadAttached, Source } from "./types.js";
import { filesIn, isZip } from "./zip.js";

/** The input becomes one string. A HAR's attached files may take as much again, all together. */
const LONGEST = constants.MAX_STRING_LENGTH;
const TOO_LONG = `over ${Math.round(LONGEST / 2 ** 20)} MiB; record a shorter capture`;
const GZIP_START = Buffer.of(0x1f, 0x8b, 0x08);

export function fileSource(path: string): Source {
  const stats = statSync(path);
  if (stats.isDirectory()) throw new UsageError(`${quoted(path)} is a directory; give a file`);
  if (stats.size > LONGEST) throw new UsageError(`${quoted(path)} is ${TOO_LONG}`);
  return { bytes: readFileSync(path), readAttached: bounded((name) => readBeside(path, name)) };
}

export async function standardInput(): Promise<Source> {
  return looseSource(await buffer(process.stdin));
}

/** A source for input that lies in no folder, and so has no attached files. */
export function looseSource(bytes: Uint8Array): Source {
  const readAttached: ReadAttached = (name) => {
    throw new SkippedEntry(`its messages are in ${quoted(name)}; give the HAR by its path`);
  };
  return { bytes, readAttached };
}

/** What is inside a zip or a gzip file. Any other input stays as it is. */
export function unpacked(source: Source): Source {
  const bytes = Buffer.from(source.bytes.buffer, source.bytes.byteOffset, source.bytes.length);
  if (isZip(bytes)) return { ...harIn(filesIn(bytes, LONGEST)), packedAs: "zip" };
  if (!GZIP_START.equals(bytes.subarray(0, GZIP_START.length))) return source;
  try {
    return { ...source, packedAs: "gzip", bytes: gunzipSync(bytes, { maxOutputLength: LONGEST }) };
  } catch (thrown) {
    const problem = thrown instanceof RangeError ? `holds ${TOO_LONG}` : "is damaged or cut short";
    throw new UsageError(`this gzip file ${problem}`);
  }
}

function harIn(files: Map<string, () => Buffer>): Source {
  // macOS adds a hidden file of attributes for each file.
  const names = [...files.keys()].filter((name) => /(^|\/)(?!\._)[^/]*\.har$/i.test(name));
  const [har] = names;
  if (har === undefined || names.length > 1)
    throw new UsageError(`this zip must hold one .har file, and it has ${names.length}`);
  const folder = har.slice(0, har.lastIndexOf("/") + 1);
  const read = (name: string): Buffer => files.get(name)?.() ?? failMissing(name);
  return { bytes: read(har), readAttached: bounded((name) => read(folder + name)) };
}

/** A HAR may come from someone else, so neither a name nor a link may lead out of its folder. */
function readBeside(har: string, name: string): Buffer {
  const folder = realpathSync(dirname(har));
  const inside = (path: string): string => {
    const way = relative(folder, path);
    if (way.split(sep)[0] !== ".." && !isAbsolute(way)) return path;
    throw new SkippedEntry(`its file ${quoted(name)} is outside the HAR's folder`);
  };
  const named = inside(resolve(folder, name));
  try {
    const path = inside(realpathSync(named));
    if (statSync(path).isFile()) return readFileSync(path);
  } catch (thrown) {
    if (thrown instanceof SkippedEntry) throw thrown;
  }
  failMissing(name);
}

function failMissing(name: string): never {
  throw new SkippedEntry(`its file ${quoted(name)} is missing or cannot be read`);
}

/** Many entries can name one large file. */
function bounded(read: ReadAttached): ReadAttached {
  let total = 0;
  return (name) => {
    const bytes = read(name);
    total += bytes.length;
    if (total > LONGEST) throw new UsageError(`the files of this HAR are ${TOO_LONG}`);
    return bytes;
  };
}

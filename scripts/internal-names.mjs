// An app's minifier cannot know that a property is internal, so the browser build shortens these
// itself. A name must be used by nothing public and nothing of the platform's; the tests run on
// that build too. A name that is missing here only costs bytes.
import { transformSync } from "esbuild";
import { minify_sync } from "terser";

const NAMES = `
  slab memory view capacity start position hasStr8 mark seek reserve advance takeMessage reset
  byte word twoWords rawBytes sized anyNumber writeFloat wideInteger writeStr writeStrHeader
  writeArrayHeader writeMapHeader writeExtHeader moveHeader lengthHeader grow useSlab load take
  peekByte readUint8 readUint32 unsigned roundedInt64 lengthOf skipValue utf8 shapes blobs blob
  callbackDepth ancestors settings registry dialect anyValue keptValue list writeMap converted
  nested limitedStr startArray startMap startBin startExt enter leavesOut primitive mapKey claimed
  unclaimed readsNotepack expectEnd generalValue scalar limited readMap recordKeys readExt member
  readBin binaryValue slots defined addShape byType tests byKind byPrototype writerFor register
  nearestClass classes notepackDates splicesBlobs encoders decoders workers level make acquire
  release writeWith readWith steps owners details recovers argumentLimit writeFrame words
  inputBytes problem spent parentEngine
`;

/** A Rolldown plugin. One instance gives a name the same short form in every file. */
export function shortenInternalNames() {
  const mangleProps = new RegExp(`^(${NAMES.trim().split(/\s+/).join("|")})$`);
  const sources = [];
  let mangleCache;
  return {
    name: "shorten-internal-names",
    transform: (code) => void sources.push(transformSync(code, { format: "iife" }).code),
    renderChunk(code) {
      // A first pass over all the code gives the shortest forms to the commonest names.
      const everything = { mangleProps, mangleCache: {}, minifyIdentifiers: true };
      mangleCache ??= transformSync(sources.sort().join(""), everything).mangleCache;
      // Terser also puts constants where they are used, which esbuild leaves to chance.
      const compress = { inline: false, reduce_funcs: false, passes: 2, ecma: 2021 };
      const format = { beautify: true, preserve_annotations: true };
      const shortened = transformSync(code, { mangleProps, mangleCache }).code;
      return minify_sync(shortened, { compress, format, mangle: false, toplevel: true }).code;
    },
  };
}

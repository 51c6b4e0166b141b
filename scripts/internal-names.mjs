// An app's minifier cannot know that a property is internal, so the browser build shortens these
// itself. A name must be used by nothing public and nothing of the platform's; the tests run on
// that build too. A name that is missing here only costs bytes.
import { transformSync } from "esbuild";

const NAMES = `
  slab memory view capacity start position hasStr8 mark seek reserve advance finish reset byte word
  twoWords rawBytes sized anyNumber float wideInteger str strHeader binHeader arrayHeader mapHeader
  extHeader moveHeader lengthHeader grow useSlab load take peek uint8 uint32 unsigned roundedInt64
  lengthOf skipValue utf8 shapes blobs blob callbackDepth ancestors settings registry dialect
  anyValue keptValue list writeMap converted nested limitedStr startArray startMap startBin startExt
  enter leavesOut primitive mapKey claimed unclaimed readsNotepack expectEnd generalValue scalar
  limited readMap recordKeys ext member bin binaryValue slots defined addShape byType tests byKind
  byPrototype writerFor register nearestClass classes except notepackDates splicesBlobs checkExt
  encoders decoders writing reading newEncoder newDecoder startingDepth steps owners details
  recovers word0 word1 word2 word3
`;

/** A Rolldown plugin. One instance gives a name the same short form in every file. */
export function shortenInternalNames() {
  const mangleProps = new RegExp(`^(${NAMES.trim().split(/\s+/).join("|")})$`);
  const letters = "etnrisoalcudhpfmgbyvwxkqjzETNRISOALCUDHPFMGBYVWXKQJZ_$";
  const mangleCache = Object.fromEntries(
    NAMES.trim()
      .split(/\s+/)
      .map((name, index) => [
        name,
        letters[index] ??
          `${letters[index % letters.length]}${letters[Math.floor(index / letters.length)]}`,
      ]),
  );
  return {
    name: "shorten-internal-names",
    renderChunk: (code) => transformSync(code, { mangleProps, mangleCache }).code,
  };
}

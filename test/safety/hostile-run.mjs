// Decodes each hostile frame of one size, echoes what decodes, and prints what came of it.
import { configure, DecodeError, extension, references, richTypes, temporal, uuid } from "sockpack";
import { Temporal } from "temporal-polyfill/full";
import { asPacket, SETS } from "./hostile-inputs.mjs";

class Box {}
class Point {}
const box = extension({
  type: 11,
  class: Box,
  serialize: ({ content }) => content,
  deserialize: (content) => Object.assign(new Box(), { content }),
});
const [size, set, ...names] = process.argv.slice(2);
const cases = SETS[set];
const newer = set === "newerCases" ? [references(), temporal({ Temporal })] : [];
const parser = configure({
  wire: "compact",
  extensions: [
    uuid(),
    ...richTypes(),
    box,
    extension({ type: 12, class: Point, fields: ["x"] }),
    ...newer,
  ],
});

function outcomeOf(frame) {
  try {
    new parser.Decoder().on("decoded", (packet) => new parser.Encoder().encode(packet)).add(frame);
    return "value";
  } catch (error) {
    if (error instanceof DecodeError) return error.code;
    throw error;
  }
}

for (const name of names.length > 0 ? names : Object.keys(cases)) {
  const frame = asPacket(cases[name][1](Number(size)));
  const start = performance.now();
  const outcome = outcomeOf(frame);
  if (new Point().a !== undefined || new Error().a !== undefined)
    throw new Error("A prototype changed");
  console.log(
    JSON.stringify({ name, outcome, milliseconds: Math.round(performance.now() - start) }),
  );
}

// `deltas()` is a value, so that only the bundles which ask for the compressor carry it.
import { buildSync } from "esbuild";
import { describe, expect, test } from "vitest";

const WRITER = ["upstreamCompressor", "findSteps", "StepEncoder", "Window"];
const SERVER = ["ServerCompressor", "CodedCompressor", "Histories", "Group"];

/** Which of those parts a bundle of these exports declares. */
function partsIn(names, entry, platform) {
  const [{ text }] = buildSync({
    stdin: { contents: `export { ${names} } from "${entry}"`, resolveDir: "." },
    bundle: true,
    format: "esm",
    platform,
    write: false,
  }).outputFiles;
  return [...WRITER, ...SERVER].filter((name) =>
    new RegExp(`\\b(function|class|var) ${name}\\b`).test(text),
  );
}

describe.each([
  ["sockpack", "configure, uuid"],
  ["sockpack/ws", "channel, broadcast"],
])("a bundle of %s", (entry, names) => {
  test.each(["browser", "node"])("for %s has no compressor without deltas()", (platform) => {
    expect(partsIn(names, entry, platform)).toEqual([]);
  });

  test("has a server's groups with deltas() only outside browsers", () => {
    expect(partsIn(`${names}, deltas`, entry, "browser")).toEqual(WRITER);
    expect(partsIn(`${names}, deltas`, entry, "node")).toEqual([...WRITER, ...SERVER]);
  });
});

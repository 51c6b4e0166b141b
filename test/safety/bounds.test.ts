// The figures of docs/errors-and-limits.md, each beside the worst frames that are known for it.
import { configure, extension, references, richTypes } from "sockpack";
import { expect, test } from "vitest";
import { Box } from "../support/money.js";
import { frameOf, readFrame } from "../support/packets.js";
import { ifLong } from "../support/size.js";
import { asPacket, copy, join, repeated } from "./hostile-inputs.mjs";

const SIZE = 200_000;

/** One object with these keys, then records of it in which every value is `item`. */
function records(keys, item) {
  const count = keys.length.toString(16).padStart(4, "0");
  const shape = join("de", count, ...keys.flatMap((key) => [copy(key), "00"]));
  return join("92", shape, repeated(SIZE, `8100dc${count}${item.repeat(keys.length)}`));
}

const keysFrom = (make) => Array.from({ length: 250 }, (_, index) => make(index));

function expectNear(measured, documented) {
  expect(measured).toBeLessThanOrEqual(documented);
  // Or the frames are no longer the worst, or the figure could be lower.
  expect(measured).toBeGreaterThan(0.7 * documented);
}

test("an echo takes at most 110 bytes for each byte", () => {
  const parser = configure({ integersAsFloats: true, oldSpec: true });
  const keys = keysFrom((index) => String.fromCharCode(0x4e00 + index).repeat(32));
  const frame = asPacket(records(keys, "00"));
  expectNear(frameOf(parser, readFrame(parser, frame)).length / frame.length, 110);
});

test("as JSON, it takes at most 205", () => {
  const escaped = (index) => String.fromCharCode(16 + (index & 15), 16 + (index >> 4)).repeat(16);
  const frame = asPacket(records(keysFrom(escaped), "c2"));
  expectNear(JSON.stringify(readFrame(configure(), frame).data).length / frame.length, 205);
});

function heapUsed() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/** It is measured at the frame's last value, while the decoder still holds all that it needs. */
function heapPerByte({ extensions = [], ...options }, start) {
  const probe = extension({ type: 11, class: Box, encode: () => Buffer.of(0), decode: heapUsed });
  const parser = configure({ ...options, extensions: [...extensions, probe] });
  const frame = join(start, "d40b00");
  const before = heapUsed();
  return (readFrame(parser, frame).data[1] - before) / frame.length;
}

// V8 gives an object with integer keys an array for them, with room to grow.
const spaced = [127, 60].map((count) =>
  Array.from({ length: count }, (_, index) => `${8 * (count - index)}`),
);
/** Acks whose second argument is yet to come. In the compact wire, `{ 8: … }` would be a record. */
const costly = [
  join("82a47479706503a46461746192", repeated(SIZE, `${"8108".repeat(400)}80`)),
  ...["80", "a0", "c400"]
    .flatMap((item) => [repeated(SIZE, item), ...spaced.map((keys) => records(keys, item))])
    .map((value) => join("920392", value)),
];

test.each([
  ["by default", 170, [{}, { values: "json" }, { extensions: richTypes() }]],
  ...ifLong(
    [
      "with other options",
      320,
      [
        { maps: "Map" },
        { rawStrings: true, copyBinary: true },
        { rawStrings: true, binary: "ArrayBuffer" },
      ],
    ],
    [
      "with references()",
      350,
      [{}, { maps: "Map" }, { rawStrings: true, copyBinary: true }].map((options) => ({
        ...options,
        extensions: [references()],
      })),
    ],
  ),
])("%s, decoding takes at most %d bytes of heap for each byte", (_, documented, settings) => {
  const all = settings.flatMap((options) => costly.map((start) => heapPerByte(options, start)));
  expectNear(Math.max(...all), documented);
});

// The bytes, values, error codes, paths and offsets of version 1.0.0, on the fuzzer's corpus.
// RELEASED_INPUTS makes a longer run.
import { inspect, isDeepStrictEqual } from "node:util";
import * as current from "sockpack";
import { expect, test } from "vitest";
import { frameOf, readFrame } from "../support/packets.js";
import { importReleased, releasedTool } from "../support/released.mjs";
import { rounds } from "../support/size.js";
import { describeWith } from "../support/tools.js";
import { extensionsOf, inputs, OPTIONS } from "./fuzz-inputs.mjs";

const COUNT = Number(process.env.RELEASED_INPUTS || rounds(30_000));

function outcomeOf(action) {
  try {
    return { value: action() };
  } catch ({ code, path, offset }) {
    return { fault: `${code} at ${path}, byte ${offset}` };
  }
}

const show = (value) =>
  inspect(value, {
    depth: 600,
    maxArrayLength: null,
    maxStringLength: null,
    breakLength: Infinity,
  });

/** What a parser makes of a frame as a value and as a packet, and the bytes that it writes for those. */
function resultsOf(parser, frame) {
  const { encode, decode } = parser.codec;
  const value = outcomeOf(() => decode(frame));
  const packet = outcomeOf(() => readFrame(parser, frame));
  const echo = (read, write) => read.fault ?? outcomeOf(() => write(read.value).toString("hex"));
  return {
    value: value.fault ?? show(value.value),
    valueEcho: echo(value, encode),
    packet: packet.fault ?? show(packet.value),
    packetEcho: echo(packet, (read) => frameOf(parser, read)),
    type: packet.value?.type,
  };
}

/**
 * Version 1.0.0 did not hold all of `auth` to `maxStrLength`, refused an id in decimal text, and
 * read a `Map`'s key that is not UTF-8 as text under `rawStrings`.
 */
function isMeant(options, before, after, frame) {
  const hasLossyKey = ({ value, packet }) => /\ufffd[^'\n]*' =>/.test(value + packet);
  if (options.rawStrings && hasLossyKey(before)) return /> =>/.test(after.value + after.packet);
  if (before.packet.startsWith("INVALID_PACKET at id"))
    return /\xa2id[\xa1-\xb0]\d/.test(frame.toString("latin1"));
  return options.maxStrLength && before.type === 0 && after.packet.startsWith("MAX_LENGTH");
}

describeWith(releasedTool, "version 1.0.0", () => {
  test("agrees with this one", { timeout: 60_000 + COUNT }, async () => {
    const released = await importReleased();
    const pairs = OPTIONS.map((options) =>
      [released, current].map((build) =>
        build.configure({ extensions: extensionsOf(build), onError() {}, ...options }),
      ),
    );
    const { next, pick } = inputs(7);
    for (let done = 0; done < COUNT; done++) {
      const [frame, pair] = [next(), pick(pairs)];
      const options = OPTIONS[pairs.indexOf(pair)];
      const [before, after] = pair.map((parser) => resultsOf(parser, frame));
      if (isDeepStrictEqual(before, after) || isMeant(options, before, after, frame)) continue;
      expect(after, `${frame.toString("hex")} with ${JSON.stringify(options)}`).toEqual(before);
    }
  });
});

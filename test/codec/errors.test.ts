import { createCodec, DecodeError, decode, EncodeError, encode, richTypes } from "sockpack/codec";
import { expect, test } from "vitest";
import { bytes, thrownBy } from "../support/bytes.js";
import { Box, box } from "../support/money.js";

test.each([
  ["", "TRUNCATED", "", 0],
  ["c1", "INVALID_FORMAT", "", 0],
  ["92 01 81 a161 c1", "INVALID_FORMAT", "[1].a", 5],
  ["81 a3612062 91 cd01", "TRUNCATED", '["a b"][0]', 6],
  ["81 a561", "TRUNCATED", "", 1],
  ["91 81 90 01", "INVALID_KEY", "[0]", 2],
  ["01 02", "TRAILING_BYTES", "", 1],
  ["ddffffffff", "TRUNCATED", "", 0],
  ["dbffffffff 61", "TRUNCATED", "", 0],
  ["91 d5ff0000", "INVALID_EXTENSION", "[0]", 1],
  ["d7ff ffffffff00000000", "INVALID_EXTENSION", "", 0],
  ["c70cff 00000000 7fffffffffffffff", "INVALID_EXTENSION", "", 0],
])("%s is %s at %j, byte %d", (form, code, path, offset) => {
  const error = thrownBy(() => decode(bytes(form)));
  expect(error).toBeInstanceOf(DecodeError);
  expect(error).toMatchObject({ name: "DecodeError", code, path, offset });
  expect(decode(encode({ still: "works" }))).toEqual({ still: "works" });
});

test.each(["text", null, undefined, 5, [1], {}].map((input) => [input]))(
  "the input %o is refused",
  (input) => {
    expect(thrownBy(() => decode(input)).code).toBe("INVALID_INPUT");
  },
);

test("every cut of a message is TRUNCATED", () => {
  const frame = encode({
    text: "a".repeat(40),
    floats: [0.5, 1.5],
    n: [200, 70000, -200, 2 ** 40],
    at: new Date(1),
    bin: new Uint8Array(3),
    x: 0.5,
  });
  for (let round = 0; round < 20; round++) decode(frame);
  for (let size = 0; size < frame.length; size++) {
    decode(frame);
    expect(thrownBy(() => decode(frame.subarray(0, size))).code).toBe("TRUNCATED");
  }
});

test.each([
  [
    "an object",
    () => {
      const user = { friends: [] };
      user.friends.push(user);
      return { user };
    },
    "user.friends[0]",
  ],
  [
    "the top",
    () => {
      const top = {};
      top.self = top;
      return top;
    },
    "self",
  ],
  [
    "a Map",
    () => {
      const map = new Map();
      return [map.set("me", map)];
    },
    "[0].me",
  ],
  [
    "a Set",
    () => {
      const set = new Set();
      return [set.add(set)];
    },
    "[0][0]",
  ],
  [
    "an extension",
    () => {
      const outer = new Box();
      outer.content = { back: outer };
      return [outer];
    },
    "[0].back",
  ],
])("a cycle through %s names where it closes", (_, make, path) => {
  for (const options of [
    {},
    { maxDepth: Infinity },
    { maxDepth: 8 },
    { sortKeys: true },
    { extensions: [box, ...richTypes()] },
  ]) {
    const error = thrownBy(() => createCodec({ extensions: [box], ...options }).encode(make()));
    expect(error).toBeInstanceOf(EncodeError);
    expect(error).toMatchObject({ code: "CIRCULAR", path });
  }
});

test("a value used twice is no cycle, at any depth", () => {
  const shared = { a: [1] };
  let value = [shared, shared];
  for (let level = 0; level < 60; level++) value = [shared, value, shared];
  expect(decode(encode(value))).toEqual(value);
});

test("a getter's or toJSON's exception is the cause", () => {
  const cause = new Error("boom");
  const fail = () => {
    throw cause;
  };
  const getter = Object.defineProperty({}, "bad", { get: fail, enumerable: true });
  expect(thrownBy(() => encode([getter]))).toMatchObject({
    code: "CALLBACK_FAILED",
    path: "[0].bad",
    cause,
  });
  expect(thrownBy(() => encode({ a: { toJSON: fail } }))).toMatchObject({
    code: "CALLBACK_FAILED",
    path: "a",
    cause,
  });
});

test("a peer's keys reach the message short and without control characters", () => {
  const frame = Buffer.from(encode({ [`\x1b[2J\n\x9b\u202e${"k".repeat(5000)}`]: 0 }));
  frame[frame.length - 1] = 0xc1;
  const { message } = thrownBy(() => decode(frame));
  expect(message).toMatch(/^[ -~]{1,300}$/);
});

test("running out of stack is a DecodeError", () => {
  const error = thrownBy(() => createCodec({ maxDepth: Infinity }).decode(Buffer.alloc(1e5, 0x91)));
  expect(error).toMatchObject({ name: "DecodeError", code: "ENGINE_LIMIT" });
});

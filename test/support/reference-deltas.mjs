// The section "Deltas of version 3" of docs/wire-format.md, written plainly and apart from the product's code.
import assert from "node:assert";
import { codedReader, hashOf, keep } from "./reference-coded.mjs";

/** Uses up `input`, an array of bytes. An unsound delta fails an assertion. */
export function runSteps(input, base, frameOf, longest = 2 ** 24) {
  const output = [];
  let [last, beforeLast] = [0, 1].map(() => ({ number: base, distance: 0 }));
  function take(count) {
    assert(count <= input.length, "cut short");
    return input.splice(0, count);
  }
  function varint(bytesLeft = 5) {
    assert(bytesLeft > 0, "a varint is too long");
    const [byte] = take(1);
    return byte < 128 ? byte : byte - 128 + 128 * varint(bytesLeft - 1);
  }
  const field = (value, full) => (value === full ? value + varint() : value);
  while (input.length > 0) {
    const token = input.shift();
    const mode = token < 0x80 ? "same" : ["previous", "seek", "switch", "align"][(token >> 5) & 3];
    const full = mode === "same" ? 7 : 1;
    for (const literal of take(field((token >> 4) & full, full))) output.push(literal);
    if (input.length === 0 && mode === "same" && (token & 15) === 15) break;
    if (mode === "previous") [last, beforeLast] = [beforeLast, last];
    else if (mode !== "same") {
      const number = mode === "seek" ? last.number : take(1)[0];
      const distance = mode === "align" ? 0 : varint() - output.length;
      [last, beforeLast] = [{ number, distance }, last];
    }
    const source = last.number === 255 ? output : frameOf(last.number);
    const length = field(token & 15, 15) + (mode === "same" || mode === "previous" ? 2 : 4);
    assert(source, "a source is missing");
    assert(output.length + length <= longest, "too long");
    for (let count = 0; count < length; count++) output.push(source[output.length + last.distance]);
  }
  assert(!output.includes(undefined), "a copy is outside its source");
  assert(output.length <= longest, "too long");
  return Buffer.from(output);
}

/** Gives a function from each frame of one connection, in either version, to the frame that it stands for. */
export function referenceClient() {
  const [long, short] = [[], []];
  const readVersion4 = codedReader(long);
  let isVersion4 = false;

  function readVersion3(frame) {
    const first = frame[0];
    if (first < 0x10) return Buffer.concat([Buffer.of(0x90 + first), frame.subarray(1)]);
    const base = first < 0x20 ? first - 0x10 : first - 0x20;
    const frameOf = (number) => (number < 16 ? long[number] : short[number - 16]);
    const rebuilt = runSteps([...frame.subarray(2)], base, frameOf);
    assert(hashOf(rebuilt) >>> 24 === frame[1], "does not match its check byte");
    if (first < 0x20) long.splice(base, 1);
    return rebuilt;
  }

  return (frame) => {
    const [first] = frame;
    const showsVersion4 = (first >= 0xa0 && first <= 0xd5) || first >= 0xe0;
    if (!(showsVersion4 || first < 0x80)) return frame;
    isVersion4 ||= showsVersion4;
    const rebuilt = isVersion4 ? readVersion4(frame) : readVersion3(frame);
    assert(rebuilt.length <= 2 ** 24, "too long");
    if (rebuilt.length >= 1024) keep(long, rebuilt, 16, 2 ** 24);
    else if (!isVersion4) keep(short, rebuilt, 239, Infinity);
    return rebuilt;
  };
}

/** The same for what a client sends, by the section "Deltas from a client". */
export function referenceServer() {
  const long = [];
  const read = codedReader(long, 32_768, 1);
  return (frame) => {
    const [first] = frame;
    if (!(first < 0x80 || (first >= 0xa0 && first <= 0xd5) || first >= 0xe0)) return frame;
    const rebuilt = read(frame);
    assert(rebuilt.length <= 100 * frame.length, `makes over ${100 * frame.length} bytes`);
    if (rebuilt.length >= 1024) keep(long, rebuilt, 16, 65_536);
    return rebuilt;
  };
}

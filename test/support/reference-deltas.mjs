// The section "Deltas" of docs/wire-format.md, written plainly and apart from the product's code.
import assert from "node:assert";

function checkByte(bytes) {
  let hash = bytes.length;
  const whole = bytes.length - (bytes.length % 4);
  const parts = Array.from({ length: whole / 4 }, (_, index) => bytes.readInt32BE(4 * index));
  for (const part of [...parts, ...bytes.subarray(whole)])
    hash = Math.imul(hash ^ (hash >>> 15) ^ part, 0x2c1b3c6d);
  return hash >>> 24;
}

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

/** Gives a function from each frame of one connection to the frame that it stands for. */
export function referenceClient() {
  const [long, short] = [[], []];
  return (frame) => {
    const [first, check, ...steps] = frame;
    if (first >= 0x80) return frame;
    let kept = Buffer.from([0x90 + first, ...frame.subarray(1)]);
    if (first >= 0x10) {
      const base = first < 0x20 ? first - 0x10 : first - 0x20;
      kept = runSteps(steps, base, (number) => (number < 16 ? long[number] : short[number - 16]));
      assert.strictEqual(checkByte(kept), check);
      if (first < 0x20) long.splice(base, 1);
    }
    (kept.length >= 1024 ? long : short).unshift(kept);
    short.splice(239);
    while (long.length > 16 || long.reduce((sum, { length }) => sum + length, 0) > 2 ** 24)
      long.pop();
    return kept;
  };
}

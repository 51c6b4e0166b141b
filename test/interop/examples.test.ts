import { expect, test } from "vitest";
import { run } from "../support/tools.js";

test.each([
  [
    "demo",
    /lot: \d+ bytes \(JSON: \d+\)[\s\S]*Uuid[\s\S]*Money +€20\.00[\s\S]*ack: [\s\S]*Date[\s\S]*lot: [1-7]\d bytes[\s\S]*Buffer +256 bytes\nfloor, emitted whole 20 times: \d{4} bytes \(JSON: \d{5}\)\n +40 visitors/,
  ],
  [
    "demo:ws",
    /^(?=[\s\S]*Money \{)(?=[\s\S]*took \d\d, 1?\d, 1?\d bytes)(?=[\s\S]*refused amount)(?=[\s\S]*closed with 1007)/,
  ],
])("npm run %s", async (script, output) => {
  expect(await run("npm", ["run", script])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(output),
  });
});

import { buildSync } from "esbuild";
import { chromium } from "playwright-core";
import { costsAgainst, takeTurns } from "./turns.mjs";
import { workloads } from "./workloads/events.mjs";

const PAGE = `
  import * as msgpack from "@msgpack/msgpack";
  import { Packr } from "msgpackr";
  import { decode, encode } from "sockpack/codec";
  import * as fast from "./dist/esm/codec/index.js";
  const [packr, encoder, decoder] = [new Packr({ useRecords: false }), new msgpack.Encoder(), new msgpack.Decoder()];
  const [toBytes, toText] = [new TextEncoder(), new TextDecoder()];
  const roundTrips = {
    JSON: (value) => JSON.parse(toText.decode(toBytes.encode(JSON.stringify(value)))),
    "@msgpack/msgpack": (value) => decoder.decode(encoder.encode(value)),
    msgpackr: (value) => packr.unpack(packr.pack(value)),
    sockpack: (value) => decode(encode(value)),
    "sockpack-fast": (value) => fast.decode(fast.encode(value)),
  };
  globalThis.measure = (contender, name) => {
    const start = performance.now();
    let calls = 0;
    while (performance.now() - start < 25) {
      for (const value of messages[name]) globalThis.sink = roundTrips[contender](value);
      calls += messages[name].length;
    }
    return ((performance.now() - start) * 1e3) / calls;
  };`;

/** Microseconds for encode + decode in Chromium, for both builds. */
export async function compareInBrowser() {
  const { upload: _, ...messages } = workloads();
  const [{ text }] = buildSync({
    stdin: { contents: PAGE, resolveDir: "." },
    bundle: true,
    write: false,
  }).outputFiles;
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium",
  });
  try {
    const page = await browser.newPage();
    await page.evaluate(
      `globalThis.messages = JSON.parse(${JSON.stringify(JSON.stringify(messages))}); ${text}`,
    );
    const measure = (contender, name) =>
      page.evaluate((args) => globalThis.measure(...args), [contender, name]);
    const contenders = ["JSON", "@msgpack/msgpack", "msgpackr", "sockpack", "sockpack-fast"];
    const results = await takeTurns({
      label: "Chromium",
      warmUp: 3,
      rounds: 11,
      cases: Object.keys(messages),
      contenders,
      measure,
    });
    return { version: browser.version(), rows: costsAgainst(results) };
  } finally {
    await browser.close();
  }
}

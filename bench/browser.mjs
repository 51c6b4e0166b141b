import { buildSync } from "esbuild";
import { chromium } from "playwright-core";
import { costsAgainst, takeTurns } from "./turns.mjs";
import { workloads } from "./workloads/events.mjs";

const PAGE = `
  import * as msgpack from "@msgpack/msgpack";
  import { Packr } from "msgpackr";
  import parser from "sockpack";
  import * as json from "socket.io-parser";
  import { MsgPackDecoderFast, MsgPackEncoder } from "@jsonjoy.com/json-pack/lib/msgpack/index.js";
  import { pastEvents } from "./bench/workloads/past.mjs";
  const [packEncoder, packDecoder] = [new MsgPackEncoder(), new MsgPackDecoderFast()];
  const [packr, encoder, decoder] = [new Packr({ useRecords: false }), new msgpack.Encoder(), new msgpack.Decoder()];
  const [toBytes, toText] = [new TextEncoder(), new TextDecoder()];
  function through({ Encoder, Decoder }, transport) {
    let decoded;
    const [from, to] = [new Encoder(), new Decoder().on("decoded", (packet) => (decoded = packet))];
    return (packet) => (to.add(transport(from.encode(packet)[0])), decoded);
  }
  const packetOf = (data) => ({ type: 2, nsp: "/", data });
  const packets = Object.fromEntries(Object.entries(messages).map(([name, list]) => [name, list.map(packetOf)]));
  const roundTrips = {
    JSON: through(json, (text) => toText.decode(toBytes.encode(text))),
    "@msgpack/msgpack": (value) => decoder.decode(encoder.encode(value)),
    msgpackr: (value) => packr.unpack(packr.pack(value)),
    sockpack: through(parser, (frame) => frame),
    "json-pack": (value) => packDecoder.decode(packEncoder.encode(value)),
  };
  for (const value of pastEvents()) for (const roundTrip of Object.values(roundTrips)) roundTrip(packetOf(value));
  globalThis.measure = (contender, name) => {
    const start = performance.now();
    let calls = 0;
    while (performance.now() - start < 25) {
      for (const value of packets[name]) globalThis.sink = roundTrips[contender](value);
      calls += messages[name].length;
    }
    return ((performance.now() - start) * 1e3) / calls;
  };`;

/** A script with all that it imports. */
export const bundle = (contents, options) =>
  buildSync({ stdin: { contents, resolveDir: "." }, bundle: true, write: false, ...options })
    .outputFiles[0].text;

export async function inChromium(measure) {
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium",
  });
  try {
    return await measure(browser);
  } finally {
    await browser.close();
  }
}

/** Microseconds for packet encode + decode in Chromium. */
export function compareInBrowser() {
  const { upload: _, ...messages } = workloads();
  return inChromium(async (browser) => {
    const page = await browser.newPage();
    await page.evaluate(
      `globalThis.messages = JSON.parse(${JSON.stringify(JSON.stringify(messages))}); ${bundle(PAGE)}`,
    );
    const measure = (contender, name) =>
      page.evaluate((args) => globalThis.measure(...args), [contender, name]);
    const contenders = ["JSON", "@msgpack/msgpack", "msgpackr", "sockpack", "json-pack"];
    const results = await takeTurns({
      label: "Chromium",
      warmUp: 3,
      rounds: 11,
      cases: Object.keys(messages),
      contenders,
      measure,
    });
    return { version: browser.version(), rows: costsAgainst(results) };
  });
}

// The sections of docs/performance.md, which has their method.
import { writeFileSync } from "node:fs";
import { availableParallelism, cpus, platform } from "node:os";
import { bundleSize, packageSizes } from "../../scripts/bundle-size.mjs";
import { compareInBrowser } from "../browser.mjs";
import { measureCapacity, measureIdleDelay, measurePlainCapacity } from "../capacity.mjs";
import { compareChannelBytes } from "../channels.mjs";
import { barChart, delayChart } from "../chart.mjs";
import { compareCodecs } from "../codec.mjs";
import { compareTables } from "../deltas.mjs";
import { comparePageLoads, compareStalls, measureReading } from "../first-state.mjs";
import {
  compareBinaries,
  compareBroadcasts,
  compareEchoes,
  memoryPerConnection,
} from "../live.mjs";
import {
  against,
  COMPACT_PEERS,
  costTable,
  fixed,
  overFastest,
  PACKERS,
  PEERS,
  ratio,
  ratioTable,
  summary,
  table,
  versionOf,
  whole,
} from "../tables.mjs";
import { allTraces, compareTraffic } from "../traffic.mjs";
import { geometricMean, onOneCore } from "../turns.mjs";

const ADAPTIVE = "sockpack adaptive";

function drawCodecs(rows) {
  const series = [ADAPTIVE, "sockpack", ...PEERS.slice(0, 4)];
  const groups = rows.map(({ name, leads }) => ({
    name,
    values: series.map((contender) => leads[contender].JSON),
  }));
  const title = `Packet encode + decode, times the default JSON parser (Node ${versionOf()}; longer is faster)`;
  writeFileSync(
    "docs/benchmark.svg",
    barChart({ title, series: series.with(1, "sockpack standard"), groups }),
  );
}

async function measureEach(measure, names, ...settings) {
  const runs = [];
  for (const name of names) runs.push(await measure(name, ...settings));
  return runs;
}

const capacityCells = (runs, json) =>
  runs.map(({ held }) => `${whole(held / 1000)}k (${(held / json.held).toFixed(1)}×)`);

export const sections = {
  machine: () => [
    `Measured on ${availableParallelism()} cores of ${cpus()[0].model}, ${platform()}, with Node ${versionOf()} unless a table says otherwise.`,
  ],

  async capacity() {
    const titles = {
      accelerate: "`accelerate` and sockpack",
      "accelerate, JSON": "`accelerate`, JSON",
      JSON: "JSON",
    };
    const cellsOf = (runs) => capacityCells(runs, runs[2]);
    const measureAll = (names, size, major) => measureEach(measureCapacity, names, size, major);
    const body = [];
    for (const size of [2, 20, 200]) {
      const runs = await measureAll(Object.keys(titles), size, 26);
      body.push([`rooms of ${size}`, ...cellsOf(runs), ""]);
      if (size !== 20) continue;
      const names = Object.values(titles).map((name) => name.replaceAll("`", ""));
      const series = runs.map(({ points }, index) => ({ name: names[index], points }));
      const title = `Delay of the 99th message in 100, against messages a second (rooms of 20, Node ${versionOf()})`;
      writeFileSync("docs/capacity.svg", delayChart({ title, series }));
    }
    const watched = Object.keys(titles).map((name) => `${name}, admin-ui`);
    body.push(["rooms of 20, with admin-ui", ...cellsOf(await measureAll(watched, 20, 26)), ""]);
    const onNode20 = await measureAll([...Object.keys(titles), "uWebSockets.js"], 20, 20);
    body.push(["rooms of 20, Node 20", ...cellsOf(onNode20)]);
    return [table(["messages a second", ...Object.values(titles), "JSON on uWebSockets.js"], body)];
  },

  async accelerate() {
    const contenders = ["JSON", "accelerate", "accelerate, JSON"];
    const [delays, bytes] = [[], []];
    for (const name of contenders) {
      delays.push(await measureIdleDelay(name));
      bytes.push(await memoryPerConnection(name));
    }
    const broadcasts = await compareBroadcasts(1000, contenders, "game");
    return [
      table(
        ["", "JSON", "`accelerate` and sockpack", "`accelerate`, JSON"],
        [
          ["one message through an idle server, ms", ...delays.map((delay) => delay.toFixed(3))],
          ["an idle connection, bytes", ...bytes.map((size) => Math.round(size))],
          ...broadcasts.map(({ name, leads }) => [
            `CPU: ${name}`,
            ...contenders.map((contender) => fixed(leads.JSON[contender])),
          ]),
        ],
      ),
    ];
  },

  async traffic() {
    const { own, room, relay, upload, heap, rss } = await compareTraffic();
    const over = (rows, theirs, ours) => rows.map(({ leads }) => leads[theirs][ours]);
    const meanOf = (ratios) => fixed(geometricMean(ratios));
    const { bytes, server, client } = own;
    const names = bytes.map(({ name }) => name);
    const cpuOf = (contender, uploader = contender) => ({
      "server: own": over(server, "JSON", contender),
      room: over(room.server, "JSON", contender),
      relay: over(relay.server, "JSON", contender),
      upload: over(upload.server, "JSON", uploader),
      client: over(client, "JSON", contender),
    });
    const kilobytes = (size) => whole(size / 1000);
    const both = "accelerate, deflate";
    return [
      costTable("bytes", names, {
        "÷ JSON's: own": over(bytes, "JSON", "accelerate"),
        "÷ deflate's: own": over(bytes, "deflate", "accelerate"),
        room: over(room.bytes, "deflate", "accelerate"),
        relay: over(relay.bytes, "deflate", "accelerate"),
        upload: over(upload.bytes, "deflate", "upstream"),
      }),
      costTable("CPU ÷ JSON's", names, cpuOf("accelerate", "upstream"), [
        ["deflate's mean", ...Object.values(cpuOf("deflate")).map(meanOf)],
      ]),
      [
        `- A busy connection adds ${kilobytes(rss.JSON)} kB to the server's RSS with JSON, ${kilobytes(rss.deflate)} kB with deflate, and ${kilobytes(rss.accelerate)} kB with sockpack. Measured separately, its heap and buffers exceed JSON's by at most ${kilobytes(Math.max(...Object.values(heap)))} kB.`,
        `- Deflate on top of sockpack gives ${meanOf(over(bytes, "accelerate", both))} times the bytes, for ${meanOf(over(server, "accelerate", both))} times the server's CPU.`,
      ].join("\n"),
    ];
  },

  async "page-loads"() {
    const rows = await comparePageLoads();
    const over = (transport) =>
      rows.map((row) => row[transport].accelerate / row[transport].deflate);
    return [
      costTable(
        "bytes ÷ compressed JSON's",
        rows.map(({ name, size }) => `${name}, ${whole(size / 1000)} kB`),
        { polling: over("polling"), WebSocket: over("websocket") },
      ),
    ];
  },

  async effort() {
    const { stall, bytes } = await compareStalls();
    const saved = ({ leads }, contender) => `${whole(100 - 100 * leads.JSON[contender])}%`;
    const times = Object.entries(await measureReading()).map(
      ([name, { first, later }]) => `${whole(first)} ms in ${name} (${whole(later)} once warm)`,
    );
    return [
      table(
        ["longest stall, ms (bytes saved)", "JSON", "deflate", "sockpack"],
        stall.map(({ name, costs }, at) => [
          name,
          whole(costs.JSON),
          ...["deflate", "accelerate"].map(
            (contender) => `${whole(costs[contender])} (${saved(bytes[at], contender)})`,
          ),
        ]),
      ),
      `A new client reads the megabyte in ${new Intl.ListFormat("en").format(times)}.`,
    ];
  },

  async tables() {
    const tables = await compareTables();
    const bytesOf = ({ deflate, accelerate }) => [
      whole(deflate),
      whole(accelerate),
      (accelerate / deflate).toPrecision(2),
    ];
    return [
      table(
        ["bytes of a table", "JSON with deflate", "sockpack", "sockpack ÷ deflate"],
        tables.flatMap(({ name, first, later }) => [
          [`${name}, the first message`, ...bytesOf(first)],
          [`${name}, each later one`, ...bytesOf(later)],
        ]),
      ),
    ];
  },

  async codec() {
    const contenders = [ADAPTIVE, "sockpack", ...COMPACT_PEERS];
    const compare = (set, rounds) => compareCodecs({ set, contenders, rounds });
    const columns = [
      against(ADAPTIVE, "JSON", "adaptive: JSON"),
      ["adaptive: fastest peer", (row) => overFastest(row, ADAPTIVE, COMPACT_PEERS)],
      against("sockpack", "JSON", "standard: JSON"),
      ["standard: fastest peer", (row) => overFastest(row, "sockpack")],
    ];
    const events = await compare("events");
    drawCodecs(events);
    const real = await compare("real");
    const rows = await compare("unfavourable", 11);
    return [
      ratioTable("typical events", events, columns, [
        ["real-world JSON", ...columns.map(([, ratioOf]) => summary(real.map(ratioOf)))],
        ...rows.map((row) => [row.name, ...columns.map(([, ratioOf]) => ratio(ratioOf(row)))]),
      ]),
    ];
  },

  async binaries() {
    const cells = (await compareBinaries()).map(
      ({ name, leads }) => `${ratio(leads.sockpack.JSON)} at ${name}`,
    );
    return [
      `A live server echoes this many times as many binaries as with JSON: ${cells.join(", ")}.`,
    ];
  },

  async ws() {
    const titles = {
      compressed: "`deltas()`",
      sockpack: "plain `channel`",
      JSON: "JSON",
      deflate: "deflate",
      "uWebSockets.js": "uWebSockets.js",
    };
    const names = Object.keys(titles);
    const rowOf = async (title, contenders, major) => {
      const runs = await measureEach(measurePlainCapacity, contenders, 20, major);
      return [title, ...capacityCells(runs, runs[2])];
    };
    const echoes = await compareEchoes("ws");
    const leadOver = (peer) => summary(echoes.map(({ leads }) => leads.sockpack[peer]));
    return [
      costTable(
        "bytes with `deltas()` ÷ deflate's",
        [],
        await compareChannelBytes(await allTraces()),
      ),
      table(
        ["messages a second", ...Object.values(titles)],
        [
          [...(await rowOf("rooms of 20", names.slice(0, -1), 26)), ""],
          await rowOf("rooms of 20, Node 20", names, 20),
        ],
      ),
      `A plain channel echoes ${leadOver("JSON")} times as many messages as JSON, and ${leadOver("msgpackr")} times as many as msgpackr.`,
    ];
  },

  async browser() {
    const { version, rows } = await onOneCore(compareInBrowser);
    const [overJson, overPeers] = [["JSON"], PACKERS.slice(0, 3)].map((peers) =>
      summary(rows.map((row) => overFastest(row, "sockpack", peers))),
    );
    const imports = {
      "socket.io-msgpack-parser": 'export * from "socket.io-msgpack-parser"',
      "@msgpack/msgpack's `Encoder` and `Decoder`":
        'export { Encoder, Decoder } from "@msgpack/msgpack"',
      "msgpackr's `Packr`": 'export { Packr } from "msgpackr"',
    };
    return [
      table(
        ["minified and gzipped", "bytes"],
        [
          ...Object.entries(packageSizes()),
          ...Object.entries(imports).map(([name, contents]) => [name, bundleSize(contents)]),
        ],
      ),
      `In Chromium ${version.split(".")[0]}, the standard wire is ${overJson} times as fast as JSON on the typical events, and ${overPeers} times as fast as any MessagePack peer.`,
    ];
  },
};

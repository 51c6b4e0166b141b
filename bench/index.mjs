// npm run bench -- [section ...]
// Each section prints its tables, and writes them between its markers in docs/performance.md.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, platform } from "node:os";
import { bundleSize, packageSizes } from "../scripts/bundle-size.mjs";
import { compareInBrowser } from "./browser.mjs";
import { compareBytes } from "./bytes.mjs";
import { measureCapacity, measureIdleDelay } from "./capacity.mjs";
import { barChart, delayChart } from "./chart.mjs";
import { compareAdapters } from "./cluster.mjs";
import { compareCodecs } from "./codec.mjs";
import { OPTIONS } from "./contenders.mjs";
import { compareNoise, compareRooms, compareTables, measureGrowth } from "./deltas.mjs";
import { compareBinaries, compareBroadcasts, compareEchoes, memoryPerConnection } from "./live.mjs";
import { measureScale } from "./scale.mjs";
import { compareStreams, measureLongStreams } from "./streams.mjs";
import { compareTraffic, TRAFFIC_CONTENDERS } from "./traffic.mjs";
import { geometricMean, nodeOf, onOneCore, startWorker } from "./turns.mjs";
import { ODD } from "./workloads/odd.mjs";

const PAGE = "docs/performance.md";
const PACKERS = ["json-pack", "msgpackr", "@msgpack/msgpack", "socket.io-msgpack-parser"];
const PEERS = ["JSON", ...PACKERS];

const fixed = (number) => number.toFixed(2);
/** A ratio, marked if it is a loss. */
const ratio = (number) => (number < 0.995 ? `*${fixed(number)}*` : fixed(number));
const table = (head, rows) =>
  [head, head.map((_, index) => (index ? "--:" : "---")), ...rows]
    .map((cells) => `| ${cells.join(" | ")} |`)
    .join("\n");
const overFastest = (row, ours, peers = PEERS) =>
  Math.min(...peers.map((peer) => row.leads[ours][peer]));
const versionOf = (execPath = process.execPath) =>
  execFileSync(execPath, ["-p", "process.versions.node"], { encoding: "utf8" }).trim();

/** A row for each case, with a column for each `[title, ratioOf]`, and their geometric means. */
function ratioTable(title, rows, columns) {
  // `upload` times the allocator, and is judged on a live server.
  const counted = rows.filter(({ name }) => name !== "upload");
  const means = columns.map(([, ratioOf]) => `**${fixed(geometricMean(counted.map(ratioOf)))}**`);
  const body = rows.map((row) => [row.name, ...columns.map(([, ratioOf]) => ratio(ratioOf(row)))]);
  return table([title, ...columns.map(([name]) => name)], [...body, ["geometric mean", ...means]]);
}

const against = (ours, peer, title = peer) => [title, (row) => row.leads[ours][peer]];

const COMPACT_PEERS = [...PEERS, "msgpackr records"];
const standardLead = (row) => overFastest(row, "sockpack");
const compactLead = (row) => overFastest(row, "sockpack compact", COMPACT_PEERS);
const compareWires = (set, major = 26, rounds = 21) =>
  compareCodecs({
    set,
    contenders: ["sockpack", "sockpack compact", ...COMPACT_PEERS],
    execPath: nodeOf(major),
    rounds,
  });

function peersTable(rows) {
  return ratioTable(`Node ${versionOf()}`, rows, [
    ["fastest peer", standardLead],
    ...PEERS.map((peer) => against("sockpack", peer)),
    ["compact: fastest peer", compactLead],
  ]);
}

async function olderNodesTable(set) {
  const [first, second] = [await compareWires(set, 24, 9), await compareWires(set, 20, 9)];
  const rows = first.map((row, index) => ({ name: row.name, 24: row, 20: second[index] }));
  const columns = [24, 20].flatMap((major) => [
    [`Node ${major}`, (row) => standardLead(row[major])],
    [`Node ${major}, compact`, (row) => compactLead(row[major])],
  ]);
  return ratioTable("against the fastest peer", rows, columns);
}

function bytesTable(rows) {
  const share = ({ bytes }, wire) => fixed(bytes[wire] / bytes.JSON);
  const body = rows.map((row) => [
    row.name,
    Math.round(row.bytes.JSON),
    share(row, "sockpack"),
    share(row, "sockpack compact"),
    (row.costs.sockpack / 1000).toFixed(1),
  ]);
  return table(["", "JSON's bytes", "standard ÷ JSON", "compact ÷ JSON", "our µs"], body);
}

const whole = (number) => Math.round(number).toLocaleString("en");
const TRAFFIC_TITLES = ["JSON", "JSON with deflate", "sockpack", "sockpack with deflate"];

/** JSON's own cost, each other contender's over it, and ours over deflate's. */
function trafficTable(title, rows, format) {
  const sharesOf = ({ leads }) => [
    ...TRAFFIC_CONTENDERS.slice(1).map((contender) => leads.JSON[contender]),
    leads.deflate.accelerate,
  ];
  const head = [...TRAFFIC_TITLES.slice(1).map((name) => `${name} ÷ JSON`), "sockpack ÷ deflate"];
  const means = head.map((_, at) => geometricMean(rows.map((row) => sharesOf(row)[at])));
  return table(
    [title, "JSON", ...head],
    [
      ...rows.map((row) => [row.name, format(row.costs.JSON), ...sharesOf(row).map(fixed)]),
      ["geometric mean", "", ...means.map((mean) => `**${fixed(mean)}**`)],
    ],
  );
}

const sections = {
  async events() {
    const rows = await compareWires("events");
    const series = ["sockpack", "sockpack compact", ...PEERS.slice(0, 4)];
    const groups = rows.map(({ name, leads }) => ({
      name,
      values: series.map((contender) => leads[contender].JSON),
    }));
    const title = `Packet encode + decode, times the default JSON parser (Node ${versionOf()}; longer is faster)`;
    writeFileSync("docs/benchmark.svg", barChart({ title, series, groups }));
    return [peersTable(rows), await olderNodesTable("events"), bytesTable(rows)];
  },

  async real() {
    const rows = await compareWires("real");
    return [peersTable(rows), await olderNodesTable("real"), bytesTable(rows)];
  },

  unfavourable: async () => [peersTable(await compareWires("unfavourable", 26, 11))],

  async odd() {
    const body = [];
    for (const name of Object.keys(ODD)) {
      const cells = [];
      for (const wire of ["sockpack", "sockpack compact"]) {
        const contenders = [`${wire} after nothing`, `${wire} after ${name}`];
        const rows = await compareCodecs({ set: "events", contenders, rounds: 11 });
        const times = rows.slice(0, -1).map(({ leads }) => leads[contenders[0]][contenders[1]]);
        cells.push(fixed(geometricMean(times)), fixed(Math.max(...times)));
      }
      body.push([name, ...cells]);
    }
    const head = ["standard: mean", "worst", "compact: mean", "worst"];
    return [table(["times the time before", ...head], body)];
  },

  async options() {
    const contenders = ["sockpack", ...Object.keys(OPTIONS)];
    const events = await compareCodecs({ set: "events", contenders, rounds: 11 });
    const trees = await compareCodecs({
      set: "trees",
      contenders: ["sockpack", "sockpack compact"],
    });
    const times = ({ leads }, other) => fixed(leads.sockpack[other]);
    const [shallow, deep] = trees.map(({ costs }) => costs.sockpack);
    return [
      table(
        ["times the default's time", ...contenders.slice(1)],
        events
          .slice(0, -1)
          .map((row) => [row.name, ...contenders.slice(1).map((name) => times(row, name))]),
      ),
      `Syntax trees of 40 shapes take ${times(trees[0], "sockpack compact")} times as long in the compact wire as in the standard one, and ${fixed(deep / shallow)} times as long when they are 30 levels down.`,
    ];
  },

  async extensions() {
    const typed = await compareCodecs({
      set: "typed",
      contenders: ["sockpack typed", "msgpackr typed"],
    });
    const ten = await compareCodecs({
      set: "events",
      contenders: ["sockpack", "sockpack, ten extensions"],
      rounds: 41,
    });
    const slowdown = geometricMean(
      ten.map(({ leads }) => leads.sockpack["sockpack, ten extensions"]),
    );
    return [
      ratioTable("", typed, [
        against("sockpack typed", "msgpackr typed", "msgpackr with `addExtension`"),
      ]),
      `With ten classes registered, the plain events take ${fixed(slowdown)} times as long as with none.`,
    ];
  },

  async references() {
    const [plain, compact, server] = ["", ", compact", ", on a server"].map(
      (more) => `sockpack references${more}`,
    );
    const contenders = [plain, compact, server, "msgpackr clone"];
    return [
      ratioTable(
        "against `structuredClone: true`",
        await compareCodecs({ set: "graphs", contenders }),
        [
          against(plain, "msgpackr clone", "standard wire"),
          against(compact, "msgpackr clone", "compact wire"),
          against(server, "msgpackr clone", "standard, with a server's check"),
        ],
      ),
    ];
  },

  async validation() {
    const contenders = ["checked in the handler", "validateEvents"];
    const rows = await compareEchoes("socket.io", ["cursor", "chat", "game"], contenders, 41);
    return [
      ratioTable("echoes a second", rows, [
        against(
          "validateEvents",
          contenders[0],
          "`validateEvents` ÷ the same schema in the handler",
        ),
      ]),
    ];
  },

  async size() {
    const { sizes, idleDecoder } = await onOneCore(measureScale);
    const body = sizes.map(({ size, nanos, memory }) => [
      `${size / 1e6} MB`,
      nanos.sockpack.toFixed(0),
      nanos.JSON.toFixed(0),
      memory.toFixed(1),
    ]);
    return [
      table(
        ["message", "ns a byte", "JSON's ns for the same rows", "bytes held, for each byte"],
        body,
      ),
      `An idle Decoder with its listener takes ${Math.round(idleDecoder)} bytes.`,
    ];
  },

  async live() {
    const columns = [
      against("sockpack", "JSON", "parser alone"),
      against("sockpack, shared", "JSON", "with `shareBroadcastFrames`"),
    ];
    const tables = [ratioTable("echoes a second", await compareEchoes("socket.io"), columns)];
    tables.push(ratioTable("echoes of one binary", await compareBinaries(), columns.slice(0, 1)));
    for (const count of [100, 1000])
      tables.push(ratioTable(`broadcast to ${count}`, await compareBroadcasts(count), columns));
    return tables;
  },

  async capacity() {
    const titles = {
      accelerate: "`accelerate` and sockpack",
      "accelerate, JSON": "`accelerate`, JSON",
      JSON: "JSON",
    };
    const thousands = ({ held }) => `${Math.round(held / 1000).toLocaleString("en")}k`;
    const cellsOf = (runs) =>
      runs.map((run) => `${thousands(run)} (${(run.held / runs[2].held).toFixed(1)}×)`);
    const measureAll = async (names, size, major) => {
      const runs = [];
      for (const name of names) runs.push(await measureCapacity(name, size, major));
      return runs;
    };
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
            `CPU for each of 1,000 recipients: ${name}`,
            ...contenders.map((contender) => fixed(leads.JSON[contender])),
          ]),
        ],
      ),
    ];
  },

  async traffic() {
    const { bytes, server, client, sent, heap, rss } = await compareTraffic();
    const tenths = (number) => number.toFixed(1);
    const kilobytes = (size) => tenths(size / 1000);
    const cellsOf = (costs, format) => TRAFFIC_CONTENDERS.map((name) => format(costs[name]));
    return [
      trafficTable("bytes a message", bytes, whole),
      trafficTable("server's CPU, µs a message", server, tenths),
      trafficTable("client's CPU, µs a message", client, tenths),
      table(
        ["", ...TRAFFIC_TITLES],
        [
          ["bytes a message, when a client sends the drawing", ...cellsOf(sent, whole)],
          ["server's RSS for a busy connection, kB", ...cellsOf(rss, kilobytes)],
        ],
      ),
      table(
        ["a busy connection's heap and buffers", ...Object.keys(heap)],
        [["kB more than JSON's (the aim is at most 40)", ...Object.values(heap).map(kilobytes)]],
      ),
    ];
  },

  async deltas() {
    const [tables, rooms] = [await compareTables(), await compareRooms()];
    const [noise, growth] = [await compareNoise(), await measureGrowth()];
    const bytesOf = ({ deflate, accelerate }) => [
      whole(deflate),
      whole(accelerate),
      (accelerate / deflate).toPrecision(2),
    ];
    const overPlain = ({ leads }) => leads["accelerate, no deltas"].accelerate;
    return [
      table(
        ["bytes of a table", "JSON with deflate", "sockpack", "sockpack ÷ deflate"],
        tables.flatMap(({ name, first, later }) => [
          [`${name}, the first message`, ...bytesOf(first)],
          [`${name}, each later one`, ...bytesOf(later)],
        ]),
      ),
      table(
        ["CPU for each of 1,000 recipients", "JSON, µs", "sockpack ÷ JSON"],
        rooms.map(({ name, costs, leads }) => [
          name,
          costs.JSON.toFixed(1),
          fixed(leads.JSON.accelerate),
        ]),
      ),
      table(
        ["random binary ÷ `deltas: false`", "bytes", "server's CPU"],
        noise.bytes.map((row, at) => [
          row.name,
          overPlain(row).toFixed(3),
          fixed(overPlain(noise.server[at])),
        ]),
      ),
      table(
        ["ten times the load", "server's CPU", "server's memory"],
        growth.map(({ name, cpu, memory }) => [name, cpu.toFixed(1), memory.toFixed(1)]),
      ),
    ];
  },

  async "adaptive-bytes"() {
    const wires = ["deflate", "compact", "adaptive", "strings"];
    const columns = [
      ...wires.map(
        (wire) =>
          ({ all }) =>
            all[wire] / all.JSON,
      ),
      ...["deflate", "adaptive", "strings"].map(
        (wire) =>
          ({ first }) =>
            first[wire] / first.JSON,
      ),
    ];
    const rowOf = (row) => [row.name, ...columns.map((column) => fixed(column(row)))];
    const meanOf = (name, rows) => [
      name,
      ...columns.map((column) => `**${fixed(geometricMean(rows.map(column)))}**`),
    ];
    const sets = {};
    for (const set of ["events", "records", "real"])
      sets[set] = await compareBytes(set, ["JSON", ...wires]);
    const worst = Math.max(
      ...Object.values(sets)
        .flat()
        .map(({ all }) => all.adaptive / all.compact),
    );
    return [
      table(
        [
          "bytes ÷ JSON's",
          "JSON with deflate",
          "compact",
          "adaptive",
          "with `strings`",
          "first ten: deflate",
          "adaptive",
          "with `strings`",
        ],
        [
          ...sets.events.map(rowOf),
          meanOf(`real records of ${sets.records.length} kinds`, sets.records),
          meanOf("real-world JSON, as above", sets.real),
        ],
      ),
      `On its worst workload, the adaptive wire takes ${worst.toFixed(3)} times the compact wire's bytes.`,
    ];
  },

  async "adaptive-cpu"() {
    const contenders = ["sockpack, shared", "JSON", "deflate", "compact", "adaptive", "strings"];
    const rows = await compareBroadcasts(1000, contenders, "game");
    const titles = ["JSON", "JSON with deflate", "compact", "adaptive", "with `strings`"];
    const timesOf = ({ leads }) => contenders.slice(1).map((name) => leads[contenders[0]][name]);
    const means = titles.map((_, at) => geometricMean(rows.map((row) => timesOf(row)[at])));
    return [
      table(
        ["CPU for each of 1,000 recipients ÷ the standard wire's", ...titles],
        [
          ...rows.map((row) => [row.name, ...timesOf(row).map(fixed)]),
          ["geometric mean", ...means.map((mean) => `**${fixed(mean)}**`)],
        ],
      ),
    ];
  },

  async "adaptive-codec"() {
    const wires = ["sockpack compact", "sockpack adaptive", "sockpack strings"];
    const compare = (set) =>
      compareCodecs({ set, contenders: ["sockpack", "JSON", ...wires], rounds: 9 });
    const columns = [...wires.map((wire) => [wire, "sockpack"]), ["sockpack adaptive", "JSON"]];
    const rowOf = (name, rows) => [
      name,
      ...columns.map(([ours, theirs]) =>
        ratio(geometricMean(rows.map(({ leads }) => leads[ours][theirs]))),
      ),
    ];
    return [
      table(
        [
          "times as fast as the standard wire",
          "compact",
          "adaptive",
          "with `strings`",
          "adaptive, against JSON",
        ],
        [
          ...(await compare("events")).slice(0, -1).map((row) => rowOf(row.name, [row])),
          rowOf("real records", await compare("records")),
          rowOf("real-world JSON", await compare("real")),
        ],
      ),
    ];
  },

  async "adaptive-memory"() {
    const bytes = [];
    for (const contender of ["sockpack", "adaptive", "strings"])
      bytes.push(await memoryPerConnection(contender));
    const [plain, adaptive, strings] = bytes;
    const script = new URL("table-memory.mjs", import.meta.url);
    const { ready, stop } = await startWorker(script, {}, { execArgv: ["--expose-gc"] });
    stop();
    const megabytes = (size) => (size / 1e6).toFixed(1);
    return [
      `A connection takes ${Math.round(plain)} bytes of the server's heap and buffers with the parser alone. \`serveAdaptive\` adds ${Math.round(adaptive - plain)}, or ${Math.round(strings - plain)} with \`strings\`. A server and its empty table take ${megabytes(ready.empty)} MB, and ${megabytes(ready.full)} MB with every slot as full as it can be.`,
    ];
  },

  async ws() {
    return [
      ratioTable("echoes a second", await compareEchoes("ws"), [
        against("sockpack", "JSON"),
        against("sockpack", "msgpackr"),
      ]),
    ];
  },

  async streams() {
    const rows = await onOneCore(compareStreams);
    const { growth, least, most } = await measureLongStreams();
    return [
      ratioTable("", rows, [
        against("sockpack", "@msgpack/msgpack", "`decodeMultiStream` of @msgpack/msgpack"),
      ]),
      `In 1 kB chunks, a 50 MB value takes ${fixed(growth)} times as long for each byte as a 5 MB one. Along a 1 GB stream of chat messages, memory in use stays between ${least.toFixed(1)} and ${most.toFixed(1)} MB.`,
    ];
  },

  async cluster() {
    const results = Object.entries(await compareAdapters());
    const body = results.map(([kind, rows]) => [
      kind,
      ...rows.map(({ leads }) => ratio(leads.wrapped.stock)),
    ]);
    return [table(["wrapped ÷ stock", ...results[0][1].map(({ name }) => name)], body)];
  },

  async browser() {
    const { version, rows } = await onOneCore(compareInBrowser);
    const columns = [
      against("sockpack", "JSON"),
      ["fastest MessagePack peer", (row) => overFastest(row, "sockpack", PACKERS.slice(0, 3))],
    ];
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
      ratioTable(`Chromium ${version.split(".")[0]}`, rows, columns),
    ];
  },

  machine: () => [
    `Measured on ${availableParallelism()} cores of ${cpus()[0].model}, ${platform()}, with Node ${versionOf()} unless a table says otherwise.`,
  ],
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(sections);
const unknown = chosen.find((name) => !Object.hasOwn(sections, name));
if (unknown) {
  console.error(
    `There is no section ${JSON.stringify(unknown)}. They are: ${Object.keys(sections).join(", ")}`,
  );
  process.exit(2);
}
for (const name of chosen) {
  try {
    const text = (await sections[name]()).join("\n\n");
    console.log(`\n\n## ${name}\n\n${text}\n`);
    const markers = new RegExp(`(<!-- ${name} -->\n)[^]*?(<!-- /${name} -->)`);
    writeFileSync(
      PAGE,
      readFileSync(PAGE, "utf8").replace(markers, (_, open, close) => `${open}${text}\n${close}`),
    );
  } catch (error) {
    // The cluster section needs redis-server, and the browser section Chromium.
    console.error(`\nThe ${name} section failed, and keeps its old figures: ${error.message}`);
    process.exitCode = 1;
  }
}
process.exit();

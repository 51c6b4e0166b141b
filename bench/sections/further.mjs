// Sections for those who work on sockpack. They print their tables, and write none.
import { compareBytes } from "../bytes.mjs";
import { compareAdapters } from "../cluster.mjs";
import { compareCodecs } from "../codec.mjs";
import { measureCompression } from "../compression.mjs";
import { OPTIONS } from "../contenders.mjs";
import { compareNoise, compareRooms, measureGrowth } from "../deltas.mjs";
import { compareBroadcasts, compareEchoes, memoryPerConnection } from "../live.mjs";
import { measureScale } from "../scale.mjs";
import { compareStreams, measureLongStreams } from "../streams.mjs";
import {
  against,
  COMPACT_PEERS,
  fixed,
  overFastest,
  PEERS,
  ratio,
  ratioTable,
  table,
  versionOf,
  whole,
} from "../tables.mjs";
import { geometricMean, nodeOf, onOneCore, startWorker } from "../turns.mjs";
import { ODD } from "../workloads/odd.mjs";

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

async function againstEachPeer(set) {
  const rows = await compareWires(set);
  return [peersTable(rows), await olderNodesTable(set), bytesTable(rows)];
}

export const sections = {
  events: () => againstEachPeer("events"),
  real: () => againstEachPeer("real"),

  // An engine compiles code for the values that it has seen, so one odd value can slow a process for good.
  // A warm process carries them, and then times the events beside one that has not. The aim is at most 1.3.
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

  // Orders with two UUIDs, two dates and a class each: one to a message, and 100.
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

  // The last column includes a server's check that it could relay the message, which msgpackr does not make.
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

  // One array of `rows`. The memory is that of the frame and the decoded value.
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
    for (const count of [100, 1000])
      tables.push(ratioTable(`broadcast to ${count}`, await compareBroadcasts(count), columns));
    return tables;
  },

  // The rooms get the game as broadcasts. Random binary shows what deltas cost where they cannot help.
  async deltas() {
    const rooms = await compareRooms();
    const [noise, growth] = [await compareNoise(), await measureGrowth()];
    const overPlain = ({ leads }) => leads["accelerate, no deltas"].accelerate;
    return [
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

  // The module alone, for one reader. A page load is its stream's only message.
  async compression() {
    const body = (await measureCompression()).map(({ name, medianOf }) => [
      name,
      ...["before", "after"].map((cost) => whole(medianOf(cost))),
      ...["compress", "read"].map((cost) => medianOf(cost).toFixed(1)),
    ]);
    return [table(["a message", "bytes", "compressed", "µs to compress", "µs to read"], body)];
  },

  // Without deltas. The server first sends other messages of the same kinds.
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

  // A megabyte of values, in chunks of 64 KiB.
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

  // Broadcasts a second from one node to a client of another.
  async cluster() {
    const results = Object.entries(await compareAdapters());
    const body = results.map(([kind, rows]) => [
      kind,
      ...rows.map(({ leads }) => ratio(leads.wrapped.stock)),
    ]);
    return [table(["wrapped ÷ stock", ...results[0][1].map(({ name }) => name)], body)];
  },
};

// Results as Markdown tables.
import { execFileSync } from "node:child_process";
import { geometricMean } from "./turns.mjs";

export const PACKERS = ["json-pack", "msgpackr", "@msgpack/msgpack", "socket.io-msgpack-parser"];
export const PEERS = ["JSON", ...PACKERS];
/** Records need msgpackr at both ends, as our smaller wires need sockpack. */
export const COMPACT_PEERS = [...PEERS, "msgpackr records"];

export const fixed = (number) => number.toFixed(2);
/** A ratio, marked if it is a loss. */
export const ratio = (number) => (number < 0.995 ? `*${fixed(number)}*` : fixed(number));
export const table = (head, rows) =>
  [head, head.map((_, index) => (index ? "--:" : "---")), ...rows]
    .map((cells) => `| ${cells.join(" | ")} |`)
    .join("\n");
export const overFastest = (row, ours, peers = PEERS) =>
  Math.min(...peers.map((peer) => row.leads[ours][peer]));
export const versionOf = (execPath = process.execPath) =>
  execFileSync(execPath, ["-p", "process.versions.node"], { encoding: "utf8" }).trim();

/** The geometric mean of some ratios, and the worst of them in brackets. */
export const summary = (ratios) =>
  `${ratio(geometricMean(ratios))} (${ratio(Math.min(...ratios))})`;

/** A row for each case, with a column for each `[title, ratioOf]`, their geometric means, and `more` rows. */
export function ratioTable(title, rows, columns, more = []) {
  // `upload` times the allocator, and is judged on a live server.
  const counted = rows.filter(({ name }) => name !== "upload");
  const means = columns.map(([, ratioOf]) => `**${fixed(geometricMean(counted.map(ratioOf)))}**`);
  const body = rows.map((row) => [row.name, ...columns.map(([, ratioOf]) => ratio(ratioOf(row)))]);
  return table(
    [title, ...columns.map(([name]) => name)],
    [...body, ["geometric mean", ...means], ...more],
  );
}

/** A row for each name, from `columns` of costs by title, and then their geometric means and the worst. */
export function costTable(title, names, columns, more = []) {
  const rowOf = (name, cellOf) => [name, ...Object.values(columns).map(cellOf)];
  return table(
    [title, ...Object.keys(columns)],
    [
      ...names.map((name, at) => rowOf(name, (costs) => fixed(costs[at]))),
      rowOf("geometric mean", (costs) => `**${fixed(geometricMean(costs))}**`),
      rowOf("worst", (costs) => fixed(Math.max(...costs))),
      ...more,
    ],
  );
}

export const against = (ours, peer, title = peer) => [title, (row) => row.leads[ours][peer]];
export const whole = (number) => Math.round(number).toLocaleString("en");

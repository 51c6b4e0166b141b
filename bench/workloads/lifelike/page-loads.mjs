// The first state that five kinds of page are sent, of 25 to 200 kB as JSON.
import { json, text } from "../real.mjs";
import { chance, many } from "./chance.mjs";
import { chat } from "./chat.mjs";
import { traceOf } from "./index.mjs";
import { sentencesOf, speeches } from "./text.mjs";

/** As a block editor holds it. */
function document() {
  const { int, hex } = chance(1);
  const sentences = sentencesOf(speeches().slice(0, 50_000));
  const blocks = [];
  while (sentences.length > 0) {
    const content = [{ type: "text", text: sentences.splice(0, 1 + int(6)).join(" ") }];
    blocks.push({ id: hex(10), type: "paragraph", revision: 1 + int(30), content });
  }
  return blocks;
}

/** A project's manifest, with those of its dependencies in place of their versions. */
function configuration() {
  const manifestOf = (name) => json(`${name}/package.json`);
  const project = manifestOf("boardgame.io");
  const installed = Object.keys(project.dependencies).map((name) => [name, manifestOf(name)]);
  return { ...project, dependencies: Object.fromEntries(installed) };
}

/** Two months of hourly weather. */
function charts() {
  const lines = text("vega-datasets/data/seattle-weather-hourly-normals.csv").split("\n");
  const [[, ...names], ...rows] = lines.slice(0, 1 + 60 * 24).map((line) => line.split(","));
  return many(names.length, (at) => ({
    name: names[at],
    points: rows.map(([date, ...values]) => [Date.parse(`${date}Z`), Number(values[at])]),
  }));
}

/** Each is a trace of one message. */
export function pageLoads() {
  const states = {
    history: traceOf(chat(2), 1000).flatMap(([event, data]) => (event === "message" ? data : [])),
    document: document(),
    table: json("vega-datasets/data/movies.json").slice(-500),
    configuration: configuration(),
    charts: charts(),
  };
  return Object.fromEntries(
    Object.entries(states).map(([name, state]) => [name, [["state", state]]]),
  );
}

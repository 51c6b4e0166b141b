// JSON that people published, from the npm packages in ../data. It is parsed from text, as a
// server's data most often is.
import { readdirSync, readFileSync } from "node:fs";

const packages = new URL("../data/node_modules/", import.meta.url);
export const text = (path) => readFileSync(new URL(path, packages), "utf8");
export const json = (path) => JSON.parse(text(path));
export const filesIn = (folder, ending, options) =>
  readdirSync(new URL(folder, packages), options)
    .filter((name) => name.endsWith(ending))
    .sort()
    .map((name) => folder + name);

/** `count` items, evenly spread. */
export function sample(items, count) {
  return Array.from(
    { length: count },
    (_, index) => items[Math.floor((index * items.length) / count)],
  );
}

function pages(items, size) {
  return Array.from({ length: Math.floor(items.length / size) }, (_, page) =>
    items.slice(page * size, (page + 1) * size),
  );
}

export function workloads() {
  const webhooks = json("@octokit/webhooks-examples/api.github.com/index.json").flatMap(
    ({ examples }) => examples,
  );
  const emoji = ["ja", "ru", "zh", "ko"].flatMap((language) =>
    sample(pages(json(`emojibase-data/${language}/compact.json`), 20), 8),
  );
  const borders = filesIn("world-countries/data/", ".geo.json")
    .map(json)
    .filter((shape) => JSON.stringify(shape).length < 30_000);
  const mimeTypes = Object.entries(json("mime-db/db.json")).map(([type, facts]) => ({
    type,
    ...facts,
  }));
  const sets = {
    webhooks: sample(webhooks, 48),
    countries: sample(json("world-countries/countries.json"), 64),
    emoji,
    geojson: sample(borders, 32),
    mime: pages(mimeTypes, 50),
    caniuse: sample(filesIn("caniuse-db/features-json/", ".json"), 16).map(json),
  };
  return Object.fromEntries(
    Object.entries(sets).map(([name, values]) => [name, values.map((value) => [name, value])]),
  );
}

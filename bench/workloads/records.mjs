// Real records of many kinds, one to a message, from the npm packages in ../data.
import { json, sample } from "./real.mjs";

const TABLES = [
  "barley",
  "budgets",
  "cars",
  "countries",
  "earthquakes",
  "flights-5k",
  "football",
  "gapminder",
  "income",
  "jobs",
  "movies",
  "obesity",
  "ohlc",
  "penguins",
  "political-contributions",
  "population",
  "udistrict",
  "unemployment-across-industries",
  "us-state-capitals",
  "wheat",
];

/** Up to 400 of each kind. */
export function workloads() {
  const kinds = Object.fromEntries(
    TABLES.map((name) => {
      const table = json(`vega-datasets/data/${name}.json`);
      return [name, table.features ?? table];
    }),
  );
  kinds.emoji = json("emojibase-data/en/compact.json");
  kinds.mime = Object.entries(json("mime-db/db.json")).map(([type, facts]) => ({ type, ...facts }));
  return Object.fromEntries(
    Object.entries(kinds).map(([name, records]) => [
      name,
      sample(records, Math.min(records.length, 400)).map((record) => [name, record]),
    ]),
  );
}

// A table of orders that is sent whole each time, with three rows changed and two moved.
import { chance, rounded, START } from "./chance.mjs";

const STATUSES = ["new", "paid", "packed", "shipped", "returned"];

/** `size` is its length as JSON. */
export function* table(seed, size) {
  const { next, int, pick, hex, name, words } = chance(seed);
  const rows = [];
  for (let length = 0; length < size; length += JSON.stringify(rows.at(-1)).length + 1)
    rows.push({
      id: hex(12),
      customer: `${name()} ${name()}`,
      status: pick(STATUSES),
      items: 1 + int(9),
      total: rounded(next() * 900, 2),
      note: words(int(6)),
      updated: START - int(1e9),
    });

  for (let time = START; ; time += int(2000)) {
    yield ["rows", rows];
    for (let changed = 0; changed < 3; changed++)
      Object.assign(pick(rows), {
        status: pick(STATUSES),
        total: rounded(next() * 900, 2),
        updated: time,
      });
    for (let moved = 0; moved < 2; moved++) {
      const [row] = rows.splice(int(rows.length), 1);
      rows.splice(int(rows.length), 0, row);
    }
  }
}

// Deep values of many shapes.
import { random } from "./events.mjs";

export function workloads(seed = 4) {
  const next = random(seed);
  const int = (below) => Math.floor(next() * below);
  const many = (length, make) => Array.from({ length }, make);
  const fields = [
    "left",
    "right",
    "body",
    "test",
    "callee",
    "object",
    "value",
    "init",
    "key",
    "id",
  ];
  const kinds = many(40, (_, kind) => ({
    type: `Kind${kind}`,
    children: many(1 + int(3), () => fields[int(10)]),
  }));
  function node(depth) {
    if (depth === 0) return { type: "Name", start: int(5000), end: int(5000), name: `v${int(99)}` };
    const { type, children } = kinds[int(kinds.length)];
    const made = { type, start: int(5000), end: int(5000) };
    for (const child of children) made[child] = node(int(depth));
    return made;
  }
  const trees = () => JSON.parse(JSON.stringify(many(20, () => node(8))));
  const buried = (levels, value) => (levels === 0 ? value : { reply: buried(levels - 1, value) });
  const forests = many(16, trees);
  return {
    "syntax trees": forests.map((forest) => ["tree", forest]),
    "the same, 30 levels down": forests.map((forest) => ["tree", buried(30, forest)]),
  };
}

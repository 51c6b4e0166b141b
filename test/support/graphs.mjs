// Random graphs of objects, and a comparison that sees which of them are the same object.
import fc from "fast-check";

const KINDS = {
  array: [() => [], (node, item) => node.push(item)],
  object: [() => ({}), (node, item, index) => (node[["a", "b", "7", "c"][index]] = item)],
  wide: [
    () => Object.fromEntries(Array.from({ length: 14 }, (_, at) => [`k${at}`, "x".repeat(at)])),
    (node, item, index) => (node[`last${index}`] = item),
  ],
  map: [() => new Map(), (node, item, index) => node.set(index % 2 ? item : `key${index}`, item)],
  set: [() => new Set(), (node, item) => node.add(item)],
  error: [() => new RangeError("no", { cause: null }), (node, item) => (node.cause = item)],
  pair: [() => [0.5, 1.5]],
  date: [() => new Date(5)],
  bytes: [() => new Uint16Array(150)],
};
/** Node 20 cannot clone an error that is its own cause. */
export const CLONEABLE_KINDS = Object.keys(KINDS).filter((kind) => kind !== "error");
export const PLAIN_KINDS = ["array", "object", "wide", "pair", "date"];

/** A list of a few of a graph's nodes. */
export const graphs = (kinds = Object.keys(KINDS)) =>
  fc
    .array(fc.tuple(fc.constantFrom(...kinds), fc.array(fc.nat(99), { maxLength: 4 })), {
      minLength: 1,
      maxLength: 14,
      size: "max",
    })
    .map((plan) => {
      const nodes = plan.map(([kind]) => KINDS[kind][0]());
      for (const [at, [kind, edges]] of plan.entries()) {
        for (const [index, edge] of edges.entries())
          KINDS[kind][1]?.(nodes[at], edge < 85 ? nodes[edge % nodes.length] : edge, index);
      }
      return nodes.slice(0, 3);
    });

/** A value as flat lists, where each object is its number in the order in which they are met. */
export function outlineOf(top) {
  const numbers = new Map();
  const nameOf = (value) => {
    if (Object(value) !== value) return value;
    if (!numbers.has(value)) numbers.set(value, numbers.size);
    return `#${numbers.get(value)}`;
  };
  function membersOf(node) {
    if (node instanceof Map) return [...node].flat();
    if (node instanceof Set) return [...node];
    if (node instanceof Error) return [node.message, node.cause];
    if (node instanceof Date) return [node.getTime()];
    return ArrayBuffer.isView(node) ? [node.join()] : Object.entries(node).flat();
  }
  const outline = [nameOf(top)];
  for (const node of numbers.keys())
    outline.push([node.constructor.name, ...membersOf(node).map(nameOf)]);
  return outline;
}

/** `levels` of `[x, x]`. */
export function doubled(levels) {
  return levels === 0 ? [] : Array(2).fill(doubled(levels - 1));
}

/** Cells that know their neighbours. */
export function board(side) {
  const cells = Array.from({ length: side * side }, (_, at) => ({
    x: at % side,
    y: Math.floor(at / side),
  }));
  for (const cell of cells)
    cell.near = cells.filter(({ x, y }) => Math.abs(x - cell.x) + Math.abs(y - cell.y) === 1);
  return cells;
}

/** Players who each list all the others. */
export function players(count, collect = (others) => others, make = () => ({})) {
  const all = Array.from({ length: count }, (_, at) => Object.assign(make(), { name: `p${at}` }));
  for (const player of all) player.links = collect(all.filter((other) => other !== player));
  return all;
}

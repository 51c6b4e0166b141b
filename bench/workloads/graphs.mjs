// Values with shared objects and cycles, and one with neither.
import { workloads as events, random } from "./events.mjs";

export function workloads(seed = 5) {
  const next = random(seed);
  const int = (below) => Math.floor(next() * below);
  const many = (length, make) => Array.from({ length }, (_, index) => make(index));
  const user = (id) => ({ id, name: `user ${int(1e6)}`, online: next() < 0.5 });

  function posts() {
    const authors = many(10, user);
    return many(100, (id) => ({ id, title: `post ${int(1e6)}`, author: authors[int(10)] }));
  }
  function tree() {
    const nodes = [{ id: 0, weight: next(), parent: null, children: [] }];
    for (let id = 1; id < 200; id++) {
      const parent = nodes[int(id)];
      nodes.push({ id, weight: next(), parent, children: [] });
      parent.children.push(nodes[id]);
    }
    return nodes[0];
  }
  function pair() {
    const [first, second] = many(2, user);
    return Object.assign(first, { partner: Object.assign(second, { partner: first }) });
  }
  const { chat, game, rows } = events(seed);
  return {
    "a small cycle": many(256, () => ["pair", pair()]),
    "posts that share authors": many(16, () => ["posts", posts()]),
    "a tree with parents": many(16, () => ["tree", tree()]),
    "chat, with no repeats": chat,
    "game, with no repeats": game,
    "rows, with no repeats": rows,
  };
}

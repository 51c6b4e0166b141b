// A copy of the built package that counts its work, so that no test of cost needs a clock.
// A step is a call, a turn of a loop, or a member that a built-in such as `Object.keys` goes through.
import { createRequire } from "node:module";
import { buildSync } from "esbuild";
import { parseAst } from "rolldown/parseAst";

/** The built-ins whose work is the size of their result, and those that may search all of a list. */
const BUILDS = /^(keys|values|entries|from|slice|concat|join|fill|sort|toString|stringify)$/;
const SEARCHES = /^(indexOf|lastIndexOf|includes)$/;
const HAS_BODY = /^(Function|ArrowFunction|For|While|DoWhile)/;
/** As in src/codec/key-policy.ts. The build has `8192 === size`, in an `if` or before `&&`. */
const MOST_KEYS = 8192;
const isFullCacheTest = ({ operator, left }) => operator === "===" && left.value === MOST_KEYS;

const meter = {
  steps: 0,
  limit: Infinity,
  emptied: new Set(),
  /** The thousands of keys that filled a cache pay for emptying it, so a frame may do that once for nothing. */
  empty(cache, action) {
    if (meter.emptied.has(cache)) return action();
    meter.emptied.add(cache);
    const { steps, limit } = meter;
    meter.limit = Infinity;
    action();
    Object.assign(meter, { steps, limit });
  },
  step(count = 1) {
    meter.steps += count;
    // Without this, exponential work would hang the test or run it out of memory.
    if (meter.steps > meter.limit) throw new Error("Out of steps");
  },
  weigh(value) {
    if (typeof value?.length === "number") meter.step(value.length);
    return value;
  },
};

/** The source, with a call of the meter wherever there is work. */
function instrument(source) {
  const insertions = [];
  const wrap = ({ start, end }, before, after) => {
    insertions.push([start, before]);
    insertions.unshift([end, after]);
  };
  function visit(node) {
    if (HAS_BODY.test(node.type)) {
      const isExpression = node.expression === true;
      wrap(node.body, isExpression ? "(meter.step()," : "{meter.step();", isExpression ? ")" : "}");
    } else if (node.type === "IfStatement" && isFullCacheTest(node.test)) {
      wrap(node.consequent, `meter.empty(${node.start},()=>{`, "});");
    } else if (node.operator === "&&" && isFullCacheTest(node.left)) {
      wrap(node.right, `meter.empty(${node.start},()=>`, ")");
    } else if (node.type === "ArrayExpression") {
      if (node.elements.some((item) => item?.type === "SpreadElement"))
        wrap(node, "meter.weigh(", ")");
    } else if (node.type === "CallExpression" && node.callee.property && !node.callee.optional) {
      if (BUILDS.test(node.callee.property.name)) wrap(node, "meter.weigh(", ")");
      if (SEARCHES.test(node.callee.property.name)) wrap(node.callee.object, "meter.weigh(", ")");
    }
    for (const child of Object.values(node).flat()) if (child?.type) visit(child);
  }
  visit(parseAst(source));
  return insertions
    .sort(([a], [b]) => a - b)
    .map(([at, text], index, all) => source.slice(all[index - 1]?.[0] ?? 0, at) + text)
    .concat(source.slice(insertions.at(-1)[0]))
    .join("");
}

/** The exports of these files, with their work counted. */
export function loadMetered(...files) {
  const contents = files.map((file) => `export * from "./${file}";`);
  const [{ text }] = buildSync({
    stdin: { contents: contents.join(""), resolveDir: "." },
    bundle: true,
    format: "cjs",
    platform: "node",
    packages: "external",
    write: false,
  }).outputFiles;
  const module = {};
  const run = new Function("module", "require", "meter", `"use strict";${instrument(text)}`);
  run(module, createRequire(import.meta.url), meter);
  return module.exports;
}

/** The exports of `sockpack` and `sockpack/server`. */
export const metered = loadMetered("dist/esm/parser/index.js", "dist/esm/server/index.js");

/** The steps that `action` takes. It is stopped at `limit`, which may leave a parser unfit for use. */
export function countSteps(action, limit) {
  Object.assign(meter, { steps: 0, limit, emptied: new Set() });
  try {
    action();
  } catch (error) {
    if (meter.steps <= limit) throw error;
  } finally {
    meter.limit = Infinity;
  }
  return meter.steps;
}

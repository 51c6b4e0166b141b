// Values whose reading has effects. A plan is plain data, so that it can be built once for each reader.
import fc from "fast-check";

const HOLDERS = ["plain", "getters", "proxy", "class"];
const WRAPPERS = ["none", "none", "scratch", "fresh", "gone", "delete", "change", "lazy toJSON"];

export const plans = fc.letrec((tie) => ({
  plan: fc.record({
    wrapper: fc.constantFrom(...WRAPPERS),
    content: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(1, 0.5, "text", null, true, undefined),
      ...[false, false, true].map((isList) =>
        fc.record({
          isList: fc.constant(isList),
          holder: fc.constantFrom(...HOLDERS),
          members: fc.array(tie("plan"), { maxLength: 3 }),
          // The same shape again makes records, and the adaptive wire learns it.
          copies: fc.constantFrom(1, 1, 3),
        }),
      ),
    ),
  }),
})).plan;

/** The value, and the list in which its callbacks note their calls. */
export function realise(top) {
  const calls = [];
  const scratch = [];
  const note = (what) => calls.push(what);

  function container({ isList, holder, members }) {
    const target = isList ? [] : holder === "class" ? new (class {})() : {};
    const keys = members.map((_, index) => (isList ? String(index) : "abc"[index]));
    for (const [index, key] of keys.entries()) {
      const value = build(members[index], target, keys[index + 1]);
      const get = () => note(key) && value;
      const property = holder === "getters" ? { get } : { value, writable: true };
      Object.defineProperty(target, key, { ...property, enumerable: true, configurable: true });
    }
    if (holder !== "proxy") return target;
    return new Proxy(target, {
      get(_, key) {
        if (keys.includes(key)) note(`trap ${key}`);
        return target[key];
      },
    });
  }

  function build({ wrapper, content }, owner, nextKey) {
    const copies = Array.from({ length: content?.copies ?? 0 }, () => container(content));
    const value = copies.length === 0 ? content : copies.length === 1 ? copies[0] : copies;
    const effects = {
      scratch: () => Object.assign(scratch, [calls.length]),
      fresh: () => value,
      // Only now and then, so that objects of one shape differ in what they leave out.
      gone: () => (calls.length % 3 === 0 ? value : undefined),
      delete: () => (nextKey ? delete owner[nextKey] : 0),
      change: () =>
        nextKey
          ? Reflect.defineProperty(owner, nextKey, { value: calls.length, enumerable: true })
          : 0,
    };
    if (wrapper === "none") return value;
    if (wrapper !== "lazy toJSON")
      return { toJSON: (key) => note(`toJSON ${key}`) && effects[wrapper]() };
    return Object.defineProperty({ value }, "toJSON", { get: () => void note("get toJSON") });
  }

  return { value: build(top), calls };
}

/** The schemas and checks that a zod schema is made of, in zod 3 and in zod 4. */

/** A recursive schema may make new parts without end, and zod recurses through all that are made. */
const MOST_PARTS = 10_000;
const MOST_DEPTH = 100;

export interface Part {
  readonly _zod?: Zod4;
  /** These two are zod 3's. */
  readonly _def?: Definition;
  _parse?(input: unknown): unknown;
}

export interface Zod4 {
  readonly def: Definition;
  readonly bag?: { readonly Class?: unknown };
  readonly innerType?: Part;
  readonly traits?: Set<string>;
  run: (payload: Payload, context: Record<PropertyKey, unknown>) => Payload | Promise<Payload>;
  check?: (payload: Payload) => unknown;
}

export interface Payload {
  value: unknown;
  readonly issues: unknown[];
}

type Definition = Readonly<Record<string, unknown>>;

/** Sorts the parts by whether they can meet a promise, in themselves or in a member. */
export function partsOf(root: Part): { mayWait: Set<Part>; neverWait: Part[] } {
  const found = new Map([[root, { depth: 0, holders: [] as Part[] }]]);
  const mayWait = new Set<Part>();
  for (const [part, { depth }] of found) {
    const isUnexplored = found.size > MOST_PARTS || depth > MOST_DEPTH;
    if (isUnexplored || callsBack(part)) mayWait.add(part);
    if (isUnexplored) continue;
    for (const member of membersOf(part).flat().filter(definitionOf) as Part[]) {
      if (!found.has(member)) found.set(member, { depth: depth + 1, holders: [] });
      found.get(member)?.holders.push(part);
    }
  }
  for (const part of mayWait)
    for (const holder of found.get(part)?.holders ?? []) mayWait.add(holder);
  return { mayWait, neverWait: [...found.keys()].filter((part) => !mayWait.has(part)) };
}

/** Whether it runs a function of the app's that may give a promise. */
function callsBack(part: Part): boolean {
  const { check, transform, effect, type, typeName } = definitionOf(part) ?? {};
  // `z.instanceof` is a custom check too.
  if (check === "custom") return !part._zod?.bag?.Class;
  return Boolean(transform ?? effect) || type === "promise" || typeName === "ZodPromise";
}

function definitionOf(value: unknown): Definition | undefined {
  return (value as Part | undefined)?._zod?.def ?? (value as Part | undefined)?._def;
}

function membersOf(part: Part): unknown[] {
  const definition = definitionOf(part) ?? {};
  return Object.keys(definition).map((key) => {
    // Reading a default calls the app's function.
    if (key === "defaultValue") return undefined;
    const member = definition[key];
    if (key === "getter") return part._zod?.innerType ?? (member as () => Part)();
    if (key !== "shape") return member;
    return Object.values(typeof member === "function" ? member() : member);
  });
}

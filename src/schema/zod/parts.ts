/** Reads the definitions of the schemas and checks that a zod schema is made of, in zod 3 and 4. */

/** A recursive schema may make new parts without end. */
const MOST_PARTS = 10_000;
const MOST_DEPTH = 100;

export interface Part {
  /** zod 4 gives a definition here, for libraries to read. */
  readonly _zod?: { readonly def: Definition };
  /** zod 3 gives it here. */
  readonly _def?: Definition;
}

type Definition = Readonly<Record<string, unknown>>;

/** Whether a parse can meet a promise. A schema that is too large to search is taken to. */
export function mayWait(root: Part): boolean {
  const depths = new Map([[root, 0]]);
  for (const [part, depth] of depths) {
    if (depths.size > MOST_PARTS || depth > MOST_DEPTH || callsBack(part)) return true;
    for (const member of membersOf(part).flat().filter(definitionOf) as Part[]) {
      if (!depths.has(member)) depths.set(member, depth + 1);
    }
  }
  return false;
}

/** Whether a schema has checks on its whole value, or is itself a check. */
export function hasOwnChecks(part: Part): boolean {
  const { check, checks = [] } = definitionOf(part) ?? {};
  return check !== undefined || (checks as unknown[]).length > 0;
}

/** Whether a part runs a function of the app's that may give a promise. */
function callsBack(part: Part): boolean {
  const { check, transform, effect, type, typeName } = definitionOf(part) ?? {};
  if (check === "custom" || transform || effect) return true;
  return type === "promise" || typeName === "ZodPromise";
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
    if (key === "getter") return (member as () => Part)();
    if (key !== "shape") return member;
    return Object.values(typeof member === "function" ? member() : member);
  });
}

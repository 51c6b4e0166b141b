/** Wrappers on the parts of a zod schema. They change no result of the app's own use of it. */
import type { Part, Payload, Zod4 } from "./parts.js";

/** The key of an `OurRun` in zod's context. */
export const OUR_RUN = Symbol("sockpack");

export interface OurRun {
  /** What the schema's parts threw or rejected with. */
  readonly thrown: unknown[];
  readonly syncContext: { async: false };
}

const wrapped = new WeakSet<Part>();
/** Schemas share their checks with those that are derived from them. */
const containedChecks = new WeakSet<Zod4>();
/** The values for which a check has given a promise. */
const awaited = new WeakSet<Payload>();

/** zod 4 parses an object three times as fast when it knows that no promise can come. */
export function keepSync(part: Part): void {
  const { _zod: zod } = part;
  if (zod?.def.type !== "object" || wrapped.has(part)) return;
  wrapped.add(part);
  const { run } = zod;
  zod.run = (payload, context) =>
    run(payload, (context?.[OUR_RUN] as OurRun | undefined)?.syncContext ?? context);
}

/**
 * Even in its async mode, zod leaves some promises without a handler: those behind a slow one, and
 * those beside a throw or a union's match. If one of them rejected, Node would end the process.
 */
export function containFailures(part: Part): void {
  if (wrapped.has(part)) return;
  wrapped.add(part);
  const { _zod: zod, _parse: parse } = part;
  if (zod) {
    for (const each of [part, ...((zod.def.checks ?? []) as Part[])]) containCheck(each._zod);
    if (zod.def.type) containRun(zod, zod.run);
  } else if (parse) {
    part._parse = (input) => markHandled(parse.call(part, input));
  }
}

function markHandled(result: unknown): unknown {
  if (result instanceof Promise) result.catch(() => {});
  return result;
}

/** zod starts all of a value's checks at once, and abandons the earlier ones if any throws. */
function containCheck(zod: Zod4 | undefined): void {
  if (!zod?.check || containedChecks.has(zod)) return;
  containedChecks.add(zod);
  const { check } = zod;
  zod.check = (payload) => {
    try {
      const result = check(payload);
      if (result instanceof Promise) awaited.add(payload);
      return markHandled(result);
    } catch (cause) {
      if (!awaited.has(payload)) throw cause;
      return markHandled(Promise.reject(cause));
    }
  };
}

/** The schemas around this one see an issue in place of a throw or a rejection. */
function containRun(zod: Zod4, run: Zod4["run"]): void {
  const runForUs = miniTransformOf(zod) ?? run;
  zod.run = (payload, context) => {
    const ours = context?.[OUR_RUN] as OurRun | undefined;
    if (ours === undefined) return run(payload, context);
    const fail = (cause: unknown): Payload => {
      ours.thrown.push(cause);
      payload.issues.push({ code: "custom", input: payload.value });
      return payload;
    };
    try {
      const result = runForUs(payload, context);
      return result instanceof Promise ? result.catch(fail) : result;
    } catch (cause) {
      return fail(cause);
    }
  };
}

/** In the async mode, zod/mini would make a promise of a sync transform's result. */
function miniTransformOf({ def, traits }: Zod4): Zod4["run"] | undefined {
  if (!traits?.has("ZodMiniTransform") || def.checks) return undefined;
  const transform = def.transform as (value: unknown, payload: Payload) => unknown;
  return (payload) => {
    const finish = (value: unknown): Payload => Object.assign(payload, { value });
    const output = transform(payload.value, payload);
    return output instanceof Promise ? output.then(finish) : finish(output);
  };
}

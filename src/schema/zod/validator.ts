/**
 * zod's `~standard.validate` tries a sync parse, abandons it at the first promise, and starts again.
 * So a schema that could meet a promise is run here, in zod's async mode from the start.
 */
import type { Issue, Schema, Validate } from "../schema.js";
import { type Part, type Payload, partsOf, type Zod4 } from "./parts.js";
import { containFailures, keepSync, OUR_RUN, type OurRun } from "./wrappers.js";

interface Zod3 {
  safeParseAsync(value: unknown): Promise<{ data?: unknown; error?: { issues: Issue[] } }>;
}

/** Gives nothing if the schema's own `validate` is safe, since only that has zod's fast paths. */
export function validatorForZod(schema: Schema<unknown>): Validate | undefined {
  if ((schema["~standard"] as { vendor?: string }).vendor !== "zod") return undefined;
  const root = schema as Part;
  const { mayWait, neverWait } = partsOf(root);
  if (mayWait.size === 0) return undefined;
  for (const part of mayWait) containFailures(part);
  for (const part of neverWait) keepSync(part);
  const { _zod } = root;
  if (_zod) return (value) => runZod4(schema, _zod, value);
  return async (value) => {
    const { data, error } = await (root as Zod3).safeParseAsync(value);
    return error ? { issues: error.issues } : { value: data };
  };
}

/** Unlike `safeParseAsync`, this gives a promise only if the schema made one. */
function runZod4(schema: Schema<unknown>, zod: Zod4, value: unknown): ReturnType<Validate> {
  const ours: OurRun = { thrown: [], syncContext: { async: false } };
  const result = zod.run({ value, issues: [] }, { async: true, [OUR_RUN]: ours });

  function finish(payload: Payload): ReturnType<Validate> {
    if (ours.thrown.length > 0) throw ours.thrown[0];
    if (payload.issues.length === 0) return { value: payload.value };
    // Only `validate` can give the issues their messages, so it is handed the finished run.
    const { run } = zod;
    zod.run = () => payload;
    try {
      return schema["~standard"].validate(value);
    } finally {
      zod.run = run;
    }
  }

  return result instanceof Promise ? result.then(finish) : finish(result);
}

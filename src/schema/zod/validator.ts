/**
 * zod's `~standard.validate` tries a sync parse, abandons it at the first promise, and starts again.
 * So a schema that could meet a promise is run by `safeParseAsync`, which calls each function once.
 */
import type { Issue, Schema, Validate, Verdict } from "../schema.js";
import { hasOwnChecks, mayWait, type Part } from "./parts.js";

/** The public methods that are used. `transform` and `check` each give a new schema. */
interface ZodSchema extends Part {
  safeParseAsync(value: unknown): Promise<{ data?: unknown; error?: { issues: Issue[] } }>;
  /** zod/mini has only `check`. */
  transform?(change: (value: unknown, progress: Progress) => unknown): ZodSchema;
  check(inspect: (progress: Progress) => void): ZodSchema;
}

/** What zod 4 shows a transform or a check of the parse so far. */
interface Progress {
  readonly value: unknown;
  readonly issues: readonly unknown[];
}

/** Gives nothing if the schema's own `validate` is safe, since only that has zod's fast paths. */
export function validatorForZod(schema: Schema<unknown>): Validate | undefined {
  if ((schema["~standard"] as { vendor?: string }).vendor !== "zod") return undefined;
  const root = schema as unknown as ZodSchema;
  if (typeof root.safeParseAsync !== "function" || !mayWait(root)) return undefined;

  // `safeParseAsync` gives a promise even if the schema made none. A last step that is reached
  // before it returns shows that the value has passed, so the events behind it need not wait.
  let current: { verdict?: Verdict<unknown> } | undefined;
  const watched = withLastStep(root, ({ value, issues }) => {
    if (current && issues.length === 0) current.verdict = { value };
  });

  return (value) => {
    const run: typeof current = {};
    current = run;
    try {
      const result = watched.safeParseAsync(value);
      return (
        run.verdict ??
        result.then(({ data, error }) => (error ? { issues: error.issues } : { value: data }))
      );
    } finally {
      // A run that ends later would leave its value here.
      current = undefined;
    }
  };
}

/** A schema that also calls `step` when all else is done. Where zod allows none, `schema` itself. */
function withLastStep(schema: ZodSchema, step: (progress: Progress) => void): ZodSchema {
  // zod 3 awaits every part, so its last step is never reached at once.
  if (!schema._zod) return schema;
  if (schema.transform) {
    return schema.transform((value, { issues }) => {
      step({ value, issues });
      return value;
    });
  }
  // zod starts all of a value's checks at once, so one more would not wait for the others.
  return hasOwnChecks(schema) ? schema : schema.check(step);
}

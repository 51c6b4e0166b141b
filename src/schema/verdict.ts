import type { Issue, Schema, Validate, Verdict } from "./schema.js";
import { validatorForZod } from "./zod/validator.js";

const THREW = "The schema threw";

/** Filled at a schema's first use, since a recursive one may not be complete before. */
const validators = new WeakMap<Schema<unknown>, Validate>();

/** Never throws or rejects: a schema that does has refused the value. */
export function verdictOf<Output>(
  schema: Schema<Output>,
  value: unknown,
): Verdict<Output> | Promise<Verdict<Output>> {
  try {
    const verdict = validatorOf(schema)(value);
    if ("then" in verdict)
      return Promise.resolve(verdict)
        .then(checked<Output>)
        .catch(asRefusal);
    return checked(verdict);
  } catch (cause) {
    return asRefusal(cause);
  }
}

export function refusal(message: string): Verdict<never> {
  return { issues: [{ message }] };
}

/** The issue that stands for a throw, if that is why the schema refused. */
export function thrownIn(issues: readonly Issue[]): { readonly cause: unknown } | undefined {
  const [first] = issues;
  return first?.message === THREW && "cause" in first ? first : undefined;
}

function validatorOf(schema: Schema<unknown>): Validate {
  let validate = validators.get(schema);
  if (validate === undefined) {
    validate = validatorForZod(schema) ?? ((value) => schema["~standard"].validate(value));
    validators.set(schema, validate);
  }
  return validate;
}

function checked<Output>(verdict: Verdict<unknown>): Verdict<Output> {
  if (verdict.issues || "value" in verdict) return verdict as Verdict<Output>;
  throw new TypeError("The schema gave neither a value nor issues");
}

/** The message leaves out what was thrown, since an app may send the issues to its client. */
function asRefusal(cause: unknown): Verdict<never> {
  return { issues: [Object.defineProperty({ message: THREW }, "cause", { value: cause })] };
}

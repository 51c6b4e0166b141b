import type { Schema, Verdict } from "../../ws/schema.js";

export function refusal(message: string): Verdict<never> {
  return { issues: [{ message }] };
}

/** Never throws or rejects: a schema that does has refused the value. */
export function verdictOf<Output>(
  schema: Schema<Output>,
  value: unknown,
): Verdict<Output> | Promise<Verdict<Output>> {
  try {
    const verdict = schema["~standard"].validate(value);
    return "then" in verdict ? Promise.resolve(verdict).catch(asRefusal) : verdict;
  } catch (cause) {
    return asRefusal(cause);
  }
}

/** The message leaves out what was thrown, since an app may send the issues to its client. */
function asRefusal(cause: unknown): Verdict<never> {
  const issue = { message: "The schema threw" };
  return { issues: [Object.defineProperty(issue, "cause", { value: cause })] };
}

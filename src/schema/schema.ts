import { abridge, pathOf, quote } from "../codec/internal.js";

/** As much of https://standardschema.dev as sockpack uses. zod, valibot and others have it. */
export interface Schema<Output> {
  readonly "~standard": { readonly validate: Validate<Output> };
}

export type Validate<Output = unknown> = (
  value: unknown,
) => Verdict<Output> | Promise<Verdict<Output>>;

export type Verdict<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

export interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

export function isSchema(value: unknown): value is Schema<never> {
  return typeof (value as Schema<never> | undefined)?.["~standard"]?.validate === "function";
}

/** The keys that lead to the first field that failed. */
export function keysOf(issues: readonly Issue[]): PropertyKey[] {
  return Array.from(issues[0]?.path ?? [], (step) => (typeof step === "object" ? step?.key : step));
}

/** Names the first field that failed, in text that is safe for a log. Paths start at `root`, if given. */
export function describeIssues(
  issues: readonly Issue[],
  root?: string,
): { path: string; text: string } {
  const path = pathOf([...(root === undefined ? [] : [root]), ...keysOf(issues)].reverse());
  const message = quote(issues[0]?.message ?? "", 200);
  return { path, text: `The schema refused ${abridge(path) || "the message"}: ${message}` };
}

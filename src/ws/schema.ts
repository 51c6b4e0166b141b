import { abridge, pathOf, quote } from "../codec/internal.js";

/** As much of https://standardschema.dev as sockpack uses. zod, valibot and others have it. */
export interface Schema<Output> {
  readonly "~standard": {
    readonly validate: (value: unknown) => Verdict<Output> | Promise<Verdict<Output>>;
  };
}

export type Verdict<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

export interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

export function isSchema(value: unknown): value is Schema<never> {
  return typeof (value as Schema<never> | undefined)?.["~standard"]?.validate === "function";
}

/** Names the first field that failed, in text that is safe for a log. Paths start at `root`, if given. */
export function describeIssues(
  issues: readonly Issue[],
  root?: string,
): { path: string; text: string } {
  const { message = "", path: steps = [] } = issues[0] ?? {};
  const keys = steps.map((step) => (typeof step === "object" ? step?.key : step));
  const path = pathOf([...(root === undefined ? [] : [root]), ...keys].reverse());
  return {
    path,
    text: `The schema refused ${abridge(path) || "the message"}: ${quote(message, 200)}`,
  };
}

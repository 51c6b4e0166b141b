import { abridge, pathOf, quote } from "../codec/internal.js";
import { ChannelError } from "./errors.js";

/** As much of https://standardschema.dev as a channel uses. zod, valibot and others have it. */
export interface Schema<Output> {
  readonly "~standard": {
    readonly validate: (value: unknown) => Verdict<Output> | Promise<Verdict<Output>>;
  };
}

export type Verdict<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

/** Names the first field that failed. All the issues are the error's `cause`. */
export function invalidMessage(issues: readonly Issue[]): ChannelError {
  const { message = "", path: steps = [] } = issues[0] ?? {};
  const path = pathOf(steps.map((step) => (typeof step === "object" ? step?.key : step)).reverse());
  const text = `The schema refused ${abridge(path) || "the message"}: ${quote(message, 200)}`;
  return new ChannelError(text, { code: "INVALID_MESSAGE", path }, { cause: issues });
}

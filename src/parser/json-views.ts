/**
 * How `acceptJsonClients` and `withCodec` work together. A value that has crossed to another node
 * no longer shows what JSON would have made of it, so that travels beside it as its JSON view.
 */
export interface JsonViews {
  /** An event's items as a JSON client gets them: JSON's values, and binary. */
  viewOf(items: unknown[]): unknown[];
  /** Says what JSON clients get for the items of another node's event. */
  adopt(items: unknown[], view: unknown[]): void;
}

/** Where they are kept on a server's encoder. Registered, so that both copies of the package agree. */
export const JSON_VIEWS = /* @__PURE__ */ Symbol.for("sockpack.jsonViews");

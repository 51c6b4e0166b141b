// Payloads full of dates, UUIDs and a class of the app's own. Only sockpack and msgpackr, with its
// `addExtension`, bring these back as themselves.
import { Uuid } from "sockpack";
import { random } from "./events.mjs";

export class Money {
  constructor(cents, currency) {
    this.cents = cents;
    this.currency = currency;
  }
}

export function workloads(seed = 2) {
  const next = random(seed);
  const int = (below) => Math.floor(next() * below);
  const many = (length, make) => Array.from({ length }, make);
  const id = () => new Uuid(Uint8Array.from(many(16, () => int(256))));
  const date = () => new Date(1.79e12 + int(1e9));
  const price = () => new Money(int(1e6), ["EUR", "USD", "JPY"][int(3)]);
  const order = () => ({
    id: id(),
    customer: id(),
    placed: date(),
    due: date(),
    total: price(),
    quantity: int(50),
  });
  return {
    order: many(256, () => ["order", order()]),
    ledger: many(16, () => ["ledger", many(100, order)]),
  };
}

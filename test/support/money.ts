import { extension } from "sockpack";

export class Money {
  constructor(cents, currency) {
    this.cents = cents;
    this.currency = currency;
  }
}

export const money = extension({
  type: 10,
  class: Money,
  serialize: (value) => [value.cents, value.currency],
  deserialize: ([cents, currency]) => new Money(cents, currency),
});

export class Box {
  constructor(content) {
    this.content = content;
  }
}

export const box = extension({
  type: 11,
  class: Box,
  serialize: (value) => value.content,
  deserialize: (content) => new Box(content),
});

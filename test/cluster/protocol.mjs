import { configure, extension, Uuid, uuid } from "sockpack";
import { map } from "sockpack/codec";

export class Money {
  cents = 5;
}

export const parser = configure({
  extensions: [uuid(), map(), extension({ type: 10, class: Money, fields: ["cents"] })],
});

export const typed = {
  id: Uuid.parse("f81d4fae-7dec-11d0-a765-00a0c91e6bf6"),
  at: new Date(1e12 + 1),
  map: new Map([[1, "one"]]),
  serial: 2n ** 63n,
  file: Buffer.of(0, 255),
  price: new Money(),
};

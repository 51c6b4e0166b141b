// What the server takes from a client. Only the server imports this, so browsers do not load zod.
import { Uuid } from "sockpack";
import { z } from "zod";
import { MAX_PHOTO_BYTES, Money, type Receipt } from "../protocol.js";

const euros = z.instanceof(Money).refine(({ currency }) => currency === "EUR", "Bid in euros");
const image = z.instanceof(Uint8Array).refine(({ length }) => length <= MAX_PHOTO_BYTES);

export const incoming = {
  bid: { args: z.tuple([z.instanceof(Uuid), euros]), ack: z.custom<[Receipt]>() },
  photo: z.tuple([z.instanceof(Uuid), image]),
};

export const auth = z.object({ name: z.string().max(24).default("A guest") });

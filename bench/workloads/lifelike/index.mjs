// Simulations whose messages follow from the ones before, as a real app's do.
import { many } from "./chance.mjs";
import { chat } from "./chat.mjs";
import { dashboard } from "./dashboard.mjs";
import { drawing } from "./drawing.mjs";
import { game } from "./game.mjs";
import { orderBook } from "./order-book.mjs";
import { terminal } from "./terminal.mjs";

export const SIMULATIONS = { game, "order book": orderBook, dashboard, drawing };
/** These take their text from the packages in bench/data. */
export const TEXT_SIMULATIONS = { chat, terminal };

/** A simulation goes on changing what it has yielded, so each message is copied. */
export const traceOf = (simulation, length) =>
  many(length, () => JSON.parse(JSON.stringify(simulation.next().value)));
